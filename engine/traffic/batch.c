#include "engine/traffic/batch.h"

#include <stdlib.h>
#include <zlib.h>

#include "engine/base/json_write.h"

void counts_add(struct counts *sum, const struct counts *part)
{
    for (int i = 0; i < SERVED_COUNT; i++)
        sum->requests[i] += part->requests[i];
    sum->backend += part->backend;
    sum->saved += part->saved;
}

int64_t counts_answered(const struct counts *counts)
{
    return counts->requests[SERVED_HIT] + counts->requests[SERVED_STALE];
}

int64_t counts_fetches(const struct counts *counts)
{
    return counts->requests[SERVED_MISS] + counts->requests[SERVED_BYPASS];
}

int64_t counts_requests(const struct counts *counts)
{
    return counts_answered(counts) + counts_fetches(counts);
}

void counts_put(struct buffer *out, const struct counts *counts)
{
    int64_t requests = counts_requests(counts);
    json_put_number(out, "hits", counts->requests[SERVED_HIT]);
    json_put_number(out, "misses", counts->requests[SERVED_MISS]);
    json_put_number(out, "stale", counts->requests[SERVED_STALE]);
    json_put_number(out, "bypassed", counts->requests[SERVED_BYPASS]);
    json_begin_value(out, "ratio");
    if (requests)
        buffer_format(out, "%.4f", (double)counts_answered(counts) / (double)requests);
    else
        buffer_add_text(out, "null");
    json_put_seconds(out, "backend_seconds", counts->backend);
    json_put_seconds(out, "saved_seconds", counts->saved);
}

void batch_free(struct batch *batch)
{
    for (size_t i = 0; batch && i < MOST_BATCH_PAGES; i++)
        buffer_free(&batch->pages[i].target);
    free(batch);
}

static const struct batch_origin *find_origin(struct batch *batch, const struct line *line)
{
    struct slice scheme = line->fields[FIELD_SCHEME], host = line->fields[FIELD_HOST];
    struct batch_origin *found = batch->origins;
    for (; found < batch->origins + batch->origin_count; found++)
        if (slice_equal(found->host, host) && slice_equal(found->scheme, scheme))
            return found;
    struct larder_error ignored;
    *found = (struct batch_origin){.scheme = scheme, .host = host};
    if (!origin_parse_authority(slice_is(scheme, "https") ? SCHEME_HTTPS : SCHEME_HTTP, host,
                                &found->origin, &ignored))
        return NULL;
    cache_publish_origin(batch->cache, &found->origin);
    batch->origin_count++;
    return found;
}

/* The page after the last is filled in. It is kept unless there is one like it. */
static struct batch_page *find_page(struct batch *batch)
{
    struct batch_page *wanted = &batch->pages[batch->page_count];
    size_t slot =
        crc32_z((unsigned long)(wanted->origin - batch->origins + wanted->minute / MINUTE),
                (const unsigned char *)wanted->target.data, wanted->target.length);
    for (; batch->slots[slot %= COUNT(batch->slots)]; slot++) {
        struct batch_page *page = &batch->pages[batch->slots[slot] - 1];
        if (page->origin == wanted->origin && page->minute == wanted->minute &&
            buffer_equal(&page->target, &wanted->target))
            return page;
    }
    batch->slots[slot] = (uint16_t)++batch->page_count;
    return wanted;
}

static void count(struct batch_page *page, const struct line *line)
{
    page->counts.requests[line->served]++;
    page->streak += line->served == SERVED_MISS;
    if (line->served < SERVED_MISS) {
        page->streak = 0;
        return;
    }
    page->counts.backend += line->backend;
    if (line->served == SERVED_MISS)
        page->missed_at = line->ended_at;
    __typeof__(page->miss) *cause = line->served == SERVED_MISS ? &page->miss : &page->bypass;
    cause->reason = line->reason;
    cause->detail = line->detail;
}

static void add_line(struct batch *batch, const char *mount, const struct line *line,
                     larder_time now)
{
    struct larder_error ignored;
    struct slice target = line->fields[FIELD_TARGET];
    if (!target.length)
        return;
    if (*target.data != '/')
        target = uri_raw_target(target);
    struct batch_page *page = &batch->pages[batch->page_count];
    *page = (struct batch_page){.origin = find_origin(batch, line),
                                .target = page->target,
                                .minute = smaller(line->ended_at, now) / MINUTE * MINUTE};
    if (!page->origin || !uri_parse_target(target, &page->target, &ignored) ||
        (*mount && text_starts(page->target.data, mount) &&
         page->target.data[strlen(mount)] == '/'))
        return;
    target_redact(&page->target);
    if (page->target.failed)
        return;
    page = find_page(batch);
    if (!line->is_own)
        count(page, line);
    batch->lines[batch->line_count++] = (struct batch_line){.page = page,
                                                            .started_at = line->started_at,
                                                            .ended_at = line->ended_at,
                                                            .backend = line->backend,
                                                            .served = line->served,
                                                            .reason = line->reason,
                                                            .status = line->status,
                                                            .is_own = line->is_own,
                                                            .raw_target = target,
                                                            .date = line->fields[FIELD_DATE],
                                                            .age = line->fields[FIELD_AGE]};
}

size_t batch_read(struct batch *batch, const struct config *config, const struct cache *cache,
                  char *text, size_t length, larder_time oldest)
{
    batch->cache = cache;
    batch->line_count = batch->page_count = batch->origin_count = 0;
    memset(batch->slots, 0, sizeof batch->slots);
    larder_time now = larder_now();
    size_t used = 0;
    for (char *end; batch->line_count < MOST_LINES && batch->page_count < MOST_BATCH_PAGES &&
                    batch->origin_count < MOST_BATCH_ORIGINS &&
                    (end = memchr(text + used, '\n', length - used));
         used = (size_t)(end + 1 - text)) {
        struct line line;
        if (line_parse(text + used, (size_t)(end - text) - used, &line) && line.ended_at >= oldest)
            add_line(batch, config->mount, &line, now);
    }
    return used;
}
