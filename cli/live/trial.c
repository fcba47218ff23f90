#include "cli/live/trial.h"

#include <stdarg.h>
#include <stdio.h>

static void report(struct trial *trial, bool problem, const char *fix, const char *format,
                   va_list arguments)
{
    char what[2048];
    vsnprintf(what, sizeof what, format, arguments);
    trial->visit(
        trial->context,
        &(struct finding){.problem = problem, .topic = trial->topic, .what = what, .fix = fix});
}

bool trial_pass(struct trial *trial, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    report(trial, false, NULL, format, arguments);
    va_end(arguments);
    return true;
}

bool trial_note(struct trial *trial, const char *fix, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    report(trial, false, fix, format, arguments);
    va_end(arguments);
    return true;
}

bool trial_fail(struct trial *trial, const char *fix, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    report(trial, true, fix, format, arguments);
    va_end(arguments);
    return false;
}

bool trial_abort(struct trial *trial)
{
    trial->aborted = true;
    return false;
}

bool trial_list(struct trial *trial, const struct event *event, listing_visitor *visit,
                void *context)
{
    WALK(walk);
    bool more;
    return listing_visit(trial->larder, event, &walk, INT64_MAX, &more, visit, context,
                         trial->error) ||
           trial_abort(trial);
}

bool stored_since(const struct listed *listed, larder_time instant)
{
    return listed->timers.stored_at >= instant - instant % SECOND;
}
