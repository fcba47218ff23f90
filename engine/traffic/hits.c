#include "engine/traffic/hits.h"

#include <stdlib.h>

#include "engine/base/json_write.h"
#include "engine/index/rows.h"
#include "engine/keys/condition.h"
#include "engine/services/activity.h"
#include "engine/traffic/tables.h"

/* Each ends a range's URI, and sorts before any byte that could continue it. */
#define STARTS '\1'
#define EQUALS '\2'

/* Where the minutes of a row of traffic_origins are added. */
struct whole_origin {
    int64_t id;
    size_t index;
};

struct gatherer {
    struct db *db;
    struct hits *hits;
    bool everything;
    struct buffer groups; /* as JSON; empty unless they select */
    struct buffer texts;
    const char **ranges; /* sorted, with none inside another */
    size_t range_count;
    struct whole_origin *wholes;
    size_t whole_count;
};

static void gatherer_free(struct gatherer *gatherer)
{
    buffer_free(&gatherer->groups);
    buffer_free(&gatherer->texts);
    free(gatherer->ranges);
    free(gatherer->wholes);
}

static void counted_list_free(struct counted_list *all)
{
    for (size_t i = 0; i < all->count; i++)
        free(all->list[i].name);
    free(all->list);
}

void hits_free(struct hits *hits)
{
    counted_list_free(&hits->origins);
    counted_list_free(&hits->most_missed);
    counted_list_free(&hits->most_costly);
}

bool traffic_is_counted(const struct config *config)
{
    return config->has_traffic_log || config->gateway.present;
}

static int by_text(const void *a, const void *b)
{
    return strcmp(*(const char *const *)a, *(const char *const *)b);
}

static bool list_ranges(struct gatherer *gatherer, const struct event *event,
                        struct larder_error *error)
{
    CONDITION(condition);
    BUFFER(ranges);
    gatherer->everything = event->type == SELECT_EVERYTHING;
    if (event->type == SELECT_GROUP)
        json_put_strings(&gatherer->groups, NULL, &event->groups);
    EACH_STRING (selector, &event->selectors) {
        if (!condition_parse(&condition, event->type, selector, NULL, error))
            return false;
        condition_ranges(&condition, NULL, FORM_EXACT, &ranges);
        EACH_STRING (range, &ranges) {
            origin_add(&gatherer->texts, &condition.uri.origin);
            buffer_format(&gatherer->texts, "%s%c%c", range + 1,
                          *range == RANGE_STARTS ? STARTS : EQUALS, 0);
        }
        gatherer->texts.failed |= ranges.failed;
    }
    size_t count = 0;
    gatherer->ranges = strings_sorted(&gatherer->texts, by_text, &count);
    if (!gatherer->ranges || gatherer->texts.failed || gatherer->groups.failed)
        return fail_memory(error);
    const char *last = "";
    for (size_t i = 0; i < count; i++) {
        size_t length = strlen(last);
        if (!length ||
            strncmp(last, gatherer->ranges[i], length - (last[length - 1] == STARTS)) != 0)
            last = gatherer->ranges[gatherer->range_count++] = gatherer->ranges[i];
    }
    return true;
}

static bool is_whole(const struct gatherer *gatherer, const char *range)
{
    return gatherer->everything ||
           (!gatherer->groups.length && text_equal(uri_raw_target(slice_of(range)).data, "/\1"));
}

static void add_counts(struct hits *hits, size_t origin, larder_time at,
                       const struct counts *counts)
{
    counts_add(&hits->total, counts);
    counts_add(&hits->origins.list[origin].counts, counts);
    counts_add(&hits->periods[smaller(larger(at - hits->start, 0) / hits->period, HIT_PERIODS - 1)],
               counts);
}

static int64_t backend_time(const struct counts *counts)
{
    return counts->backend;
}

static void rank(struct gatherer *gatherer, struct counted_list *ranking,
                 int64_t (*score)(const struct counts *), const struct buffer *uri,
                 const struct counts *counts)
{
    size_t place = ranking->count;
    while (place && score(counts) > score(&ranking->list[place - 1].counts))
        place--;
    if (!score(counts) || place == gatherer->hits->limit)
        return;
    if (ranking->count == gatherer->hits->limit)
        free(ranking->list[--ranking->count].name);
    if (!db_require_memory(gatherer->db,
                           array_grow(&ranking->list, ranking->count, sizeof *ranking->list)))
        return;
    memmove(ranking->list + place + 1, ranking->list + place,
            (ranking->count++ - place) * sizeof *ranking->list);
    ranking->list[place] = (struct counted){strdup(buffer_text(uri)), *counts};
    db_require_memory(gatherer->db, ranking->list[place].name);
}

/* `range` starts at the target. Unless the origin is selected `whole`, the pages make its totals
 * too. */
static void read_pages(struct gatherer *gatherer, const struct origin *origin, const char *range,
                       bool whole)
{
    struct hits *hits = gatherer->hits;
    size_t index = hits->origins.count - 1, stem = strlen(hits->origins.list[index].name);
    BUFFER(first);
    BUFFER(last);
    BUFFER(uri);
    struct counts sum = {0};
    buffer_add(&first, range, strlen(range) - 1);
    buffer_format(&last, "%s%s", buffer_text(&first), range[first.length] == STARTS ? "\x7f" : "");
    buffer_set(&uri, hits->origins.list[index].name);
    QUERY(page, gatherer->db, SQL_HITS_PAGES, .host = TEXT(origin->host),
          .scheme = INT(origin->scheme), .port = INT(origin->port), .first = TEXT_OF(&first),
          .last = TEXT_OF(&last), .since = INT(hits->since / HOUR * HOUR),
          .groups = TEXT(gatherer->groups.data));
    for (bool more = true; more && db_require(gatherer->db, &uri);) {
        more = query_next(&page);
        if (!more || !text_equal(uri.data + stem, page.target.text)) {
            rank(gatherer, &hits->most_missed, counts_fetches, &uri, &sum);
            rank(gatherer, &hits->most_costly, backend_time, &uri, &sum);
            sum = (struct counts){0};
            buffer_cut(&uri, stem);
            buffer_add_text(&uri, more ? page.target.text : "");
        }
        if (more)
            counts_add(&sum, &COUNTS_OF(page));
        if (more && !whole)
            add_counts(hits, index, page.at.number, &COUNTS_OF(page));
    }
}

/* The first range that is at the origin, if any is. */
static size_t find_range(const struct gatherer *gatherer, const char *root)
{
    size_t low = 0;
    for (size_t high = gatherer->range_count; low < high;) {
        size_t middle = (low + high) / 2;
        if (strcmp(gatherer->ranges[middle], root) < 0)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static void read_origin(struct gatherer *gatherer, const ROW_OF(SQL_HITS_ORIGINS) *row)
{
    struct counted_list *origins = &gatherer->hits->origins;
    struct origin origin = ORIGIN_OF(row);
    char root[HOST_SIZE + 32];
    size_t stem = (size_t)snprintf(root, sizeof root, "%s/", row->origin.text) - 1;
    const char **range = gatherer->ranges + find_range(gatherer, root),
               **end = gatherer->ranges + gatherer->range_count;
    if (!gatherer->everything && (range == end || !text_starts(*range, root)))
        return;
    bool whole = gatherer->everything || is_whole(gatherer, *range);
    if (!origins->count || !text_equal(origins->list[origins->count - 1].name, row->origin.text)) {
        if (!db_require_memory(gatherer->db,
                               array_grow(&origins->list, origins->count, sizeof *origins->list) &&
                                   (origins->list[origins->count].name = strdup(row->origin.text))))
            return;
        origins->count++;
        if (whole)
            read_pages(gatherer, &origin, "/\1", true);
        for (; !whole && range < end && text_starts(*range, root); range++)
            read_pages(gatherer, &origin, *range + stem, false);
    }
    if (whole &&
        db_require_memory(gatherer->db, array_grow(&gatherer->wholes, gatherer->whole_count,
                                                   sizeof *gatherer->wholes)))
        gatherer->wholes[gatherer->whole_count++] =
            (struct whole_origin){row->id.number, origins->count - 1};
}

static int by_id(const void *first, const void *second)
{
    const struct whole_origin *a = first, *b = second;
    return (a->id > b->id) - (a->id < b->id);
}

static void read_minutes(struct gatherer *gatherer)
{
    if (!gatherer->whole_count)
        return;
    qsort(gatherer->wholes, gatherer->whole_count, sizeof *gatherer->wholes, by_id);
    QUERY(minute, gatherer->db, SQL_HITS_MINUTES, .since = INT(gatherer->hits->since));
    while (query_next(&minute)) {
        const struct whole_origin *origin =
            bsearch(&(struct whole_origin){.id = minute.origin_id.number}, gatherer->wholes,
                    gatherer->whole_count, sizeof *origin, by_id);
        if (origin)
            add_counts(gatherer->hits, origin->index, minute.at.number, &COUNTS_OF(minute));
    }
}

static void drop_idle(struct counted_list *origins)
{
    size_t kept = 0;
    for (size_t i = 0; i < origins->count; i++) {
        if (counts_requests(&origins->list[i].counts))
            origins->list[kept++] = origins->list[i];
        else
            free(origins->list[i].name);
    }
    origins->count = kept;
}

bool hits_gather(struct larder *larder, const struct event *event, struct hits *hits,
                 struct larder_error *error)
{
    AUTO(gatherer_free) struct gatherer gatherer = {.hits = hits};
    if (!list_ranges(&gatherer, event, error))
        return false;
    larder_time unit = MINUTE, now = larder_now(),
                span = larger(smaller(hits->span, TRAFFIC_RETENTION), 1);
    for (size_t i = 0; i < gatherer.range_count; i++)
        unit = is_whole(&gatherer, gatherer.ranges[i]) ? unit : HOUR;
    hits->since = (now - span) / unit * unit;
    hits->period = ((span - 1) / HIT_PERIODS / unit + 1) * unit;
    hits->start = (now / hits->period + 1 - HIT_PERIODS) * hits->period;

    struct db *db = gatherer.db = handle_read(larder);
    hits->is_partial =
        unit == HOUR &&
        db_number(db, SQL_HITS_HAS_FULL_HOUR, .since = INT(hits->since), .most = INT(HOURLY_PAGES));
    QUERY(origin, db, SQL_HITS_ORIGINS);
    while (query_next(&origin))
        read_origin(&gatherer, &origin);
    query_end(&origin);
    read_minutes(&gatherer);
    drop_idle(&hits->origins);
    return handle_read_end(larder, db, error);
}

static void put_list(struct buffer *out, const char *name, const char *key,
                     const struct counted_list *all)
{
    json_open(out, name, '[');
    for (size_t i = 0; i < all->count; i++) {
        json_open(out, NULL, '{');
        json_put_text(out, key, all->list[i].name);
        counts_put(out, &all->list[i].counts);
        json_close(out, '}');
    }
    json_close(out, ']');
}

bool hits_put(struct larder *larder, const struct scope *scope, const struct hits *hits,
              struct buffer *out, struct larder_error *error)
{
    struct period journal[HIT_PERIODS] = {0};
    struct db *db = handle_read(larder);
    activity_count(db, scope, hits->start, hits->period, journal, HIT_PERIODS);
    counts_put(out, &hits->total);
    json_put_bool(out, "counted", traffic_is_counted(larder->config));
    json_put_number(out, "since", hits->since / SECOND);
    json_put_bool(out, "partial", hits->is_partial);
    put_list(out, "origins", "origin", &hits->origins);
    put_list(out, "most_missed", "uri", &hits->most_missed);
    put_list(out, "most_costly", "uri", &hits->most_costly);
    json_put_number(out, "period", hits->period / SECOND);
    json_open(out, "periods", '[');
    for (int64_t i = 0; i < HIT_PERIODS; i++) {
        larder_time start = hits->start + i * hits->period;
        if (start + hits->period <= hits->since)
            continue;
        json_open(out, NULL, '{');
        json_put_number(out, "start", start / SECOND);
        counts_put(out, &hits->periods[i]);
        json_put_number(out, "invalidations", journal[i].invalidations);
        json_close(out, '}');
    }
    json_close(out, ']');
    return handle_read_end(larder, db, error);
}
