#include <inttypes.h>

#include "cli/command.h"
#include "cli/output.h"
#include "engine/services/indexing.h"
#include "engine/services/listing.h"

static bool reindex(struct invocation *invocation, struct larder_error *error)
{
    struct larder *larder = invocation->larder;
    int64_t count, unindexed;
    EVENT(everything);
    event_select_everything(&everything);
    if (!indexing_reindex(larder, error) || !indexing_check_settings(larder, error) ||
        !listing_count(larder, &everything, &count, &unindexed, error))
        return false;
    if (invocation->json)
        printf("{\"responses\":%" PRId64 ",\"unindexed\":%" PRId64 "}\n", count, unindexed);
    else
        printf("%" PRId64 " response%s indexed, %" PRId64 " file%s unindexed\n", count,
               plural(count), unindexed, plural(unindexed));
    return true;
}

const struct command reindex_command = {
    .name = "reindex",
    .synopsis = "",
    .summary = "Read every cache file again.",
    .run = reindex,
};
