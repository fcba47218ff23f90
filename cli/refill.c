#include "cli/refill.h"

#include <inttypes.h>

#include "cli/output.h"
#include "engine/base/log.h"
#include "engine/handle/locks.h"
#include "engine/refresh/refresher.h"

enum {
    BAR_WIDTH = 24
};

void refill_free(struct refill *refill)
{
    for (size_t i = 0; i < COUNT(refill->examples); i++)
        buffer_free(&refill->examples[i]);
}

static void show_bar(const struct refresh_progress *progress)
{
    int64_t total = 0, queued = progress->classes[CLASS_QUEUED];
    char bar[BAR_WIDTH + 1] = "", line[128];
    for (size_t i = 0; i < CLASS_COUNT; i++)
        total += progress->classes[i];
    for (int64_t i = 0; i < BAR_WIDTH; i++)
        bar[i] = (i + 1) * total <= (total - queued) * BAR_WIDTH ? '#' : '.';
    snprintf(line, sizeof line, "[%s] %" PRId64 " of %" PRId64 "; stored", bar, total - queued,
             total);
    progress_show(line, progress->classes[CLASS_STORED]);
}

bool refill_await(struct larder *larder, int64_t run, larder_time timeout, struct refill *refill,
                  struct larder_error *error)
{
    locks_wake_indexer(larder);
    bool ok = refresher_await(larder, run, timeout, isatty(STDERR_FILENO) ? show_bar : NULL, error);
    progress_show(NULL, 0);
    if (!ok)
        return false;
    struct db *db = handle_read(larder);
    refill->progress = refresh_queue_progress(db, run, refill->examples);
    return handle_read_end(larder, db, error);
}

void refill_print(const struct refill *refill)
{
    static const char *const names[CLASS_COUNT] = {"queued", "stored", "not storable", "failed",
                                                   "skipped"};
    const struct refresh_progress *progress = &refill->progress;
    for (size_t i = CLASS_STORED; i < CLASS_COUNT; i++)
        printf("%" PRId64 " %s%s", progress->classes[i], names[i],
               i + 1 < CLASS_COUNT ? ", " : "\n");
    for (enum refetch_result result = REFETCH_STORED + 1; result < REFETCH_RESULT_COUNT; result++) {
        const struct buffer *example = &refill->examples[result];
        if (progress->results[result])
            print_safely("  %" PRId64 " %s: %s%s%.200s%s", progress->results[result],
                         names[refetch_results[result].class], refetch_results[result].text,
                         example->length ? " (" : "", buffer_text(example),
                         example->length ? ")" : "");
    }
}

void refill_after(const struct invocation *invocation, int64_t entry, larder_time timeout)
{
    struct larder *larder = invocation->larder;
    struct larder_error error;
    REFILL(refill);
    if (locks_daemon_runs(larder))
        return;
    fflush(stdout);
    struct db *db = handle_read(larder);
    int64_t run = refresh_queue_run_of(db, entry);
    /* A failure here does not fail the invalidation, which is done. */
    if (!handle_read_end(larder, db, &error) ||
        !refill_await(larder, run, timeout, &refill, &error)) {
        log_warning("the refresh stays queued: %s", error.message);
        return;
    }
    if (!invocation->json)
        refill_print(&refill);
    int64_t left = refill.progress.classes[CLASS_QUEUED];
    if (left)
        log_warning("%" PRId64 " request%s of the refresh will be made once the daemon runs", left,
                    plural(left));
}
