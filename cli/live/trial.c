#include "cli/live/trial.h"

bool trial_abort(struct trial *trial)
{
    trial->aborted = true;
    return false;
}

bool trial_list(struct trial *trial, const struct event *event, listing_visitor *visit,
                void *context)
{
    struct listing listing = {visit, context, .limit = INT64_MAX};
    return listing_visit(trial->larder, event, NULL, &listing, trial->error) || trial_abort(trial);
}

bool stored_since(const struct listed *listed, larder_time instant)
{
    return listed->timers.stored_at >= instant - instant % SECOND;
}
