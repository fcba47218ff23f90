/* The input is a part of a traffic log, much of which visitors choose. */
#include <stdlib.h>

#include "engine/traffic/batch.h"
#include "tests/fuzz/targets.h"

static void check_page(const struct batch_page *page)
{
    const char *query = strchr(page->target.data, '?');
    const char *secret = query ? strcasestr(query, "token=") : NULL;
    require_normal_target(&page->target);
    REQUIRE(!secret || text_equal(secret + strlen("token="), REDACTED));
    REQUIRE(page->counts.backend >= 0 && page->streak <= page->counts.requests[SERVED_MISS]);
}

bool fuzz_traffic(struct slice input)
{
    static struct batch *batch;
    const struct config *config = sample_config();
    AUTO(release_memory) char *text = malloc(input.length + !input.length);
    REQUIRE(text && (batch || (batch = calloc(1, sizeof *batch))));
    memcpy(text, input.data, input.length);
    size_t used = batch_read(batch, config, config->caches, text, input.length, 0);
    REQUIRE(used <= input.length && (!used || input.data[used - 1] == '\n'));

    int64_t visits = 0;
    for (const struct batch_line *line = batch->lines; line < batch->lines + batch->line_count;
         line++) {
        REQUIRE(line->started_at <= line->ended_at && line->reason < REASON_COUNT);
        visits += !line->is_own;
    }
    for (size_t i = 0; i < batch->page_count; i++) {
        check_page(&batch->pages[i]);
        visits -= counts_requests(&batch->pages[i].counts);
    }
    REQUIRE(visits == 0);
    return batch->line_count;
}
