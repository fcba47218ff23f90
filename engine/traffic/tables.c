#include "engine/traffic/tables.h"

enum {
    MOST_TRIMMED = MOST_BATCH_PAGES
};

/* One of the batch's origins, with what has yet to be added to one of its minutes. */
struct counted_origin {
    int64_t id;
    bool is_other; /* there was no room for it */
    larder_time cost;
    larder_time minute;
    struct counts counts;
};

struct hour {
    larder_time at;
    int64_t pages;
    bool grew;
};

static void find_origin(struct db *db, const char *cache, const struct origin *origin,
                        struct counted_origin *counted)
{
    QUERY(row, db, SQL_TRAFFIC_FIND_ORIGIN, .host = TEXT(origin->host),
          .scheme = INT(origin->scheme), .port = INT(origin->port), .cache = TEXT(cache));
    counted->is_other = !origin->host[0];
    if (query_next(&row)) {
        counted->id = row.id.number;
        counted->cost = row.cost.number;
        return;
    }
    query_end(&row);
    BUFFER(text);
    if (counted->is_other)
        buffer_set(&text, "other");
    else if (db_number(db, SQL_TRAFFIC_HAS_ROOM, .host = TEXT(origin->host),
                       .most = INT(MOST_TRAFFIC_ORIGINS)))
        origin_add(&text, origin);
    else
        return;
    counted->id = db_insert(db, SQL_TRAFFIC_ADD_ORIGIN, .host = TEXT(origin->host),
                            .scheme = INT(origin->scheme), .port = INT(origin->port),
                            .cache = TEXT(cache), .origin = TEXT_OF(&text));
}

static void write_minute(struct db *db, struct counted_origin *origin)
{
    if (!counts_requests(&origin->counts))
        return;
    db_run(db, SQL_TRAFFIC_COUNT_ORIGIN, .origin_id = INT(origin->id), .at = INT(origin->minute),
           COUNTS_VALUES(&origin->counts));
    db_run(db, SQL_TRAFFIC_COUNT_MINUTE, .origin_id = INT(origin->id), .at = INT(origin->minute),
           COUNTS_VALUES(&origin->counts));
    origin->counts = (struct counts){0};
}

static bool admit(struct db *db, larder_time at, const struct counts *counts, struct hour *hour)
{
    if (hour->at != at) {
        hour->at = at;
        hour->pages = db_number(db, SQL_TRAFFIC_PAGES_IN_HOUR, .at = INT(at));
    }
    if (hour->pages >= smaller(counts_requests(counts), 2) * HOURLY_PAGES)
        return false;
    hour->pages++;
    return hour->grew = true;
}

static struct value text_value(struct slice text)
{
    return (struct value){
        .type = VALUE_TEXT, .data = text.length ? text.data : "", .length = text.length};
}

/* A hit saves what the page's latest fetches took, or else what its origin's take on average. */
static void count_page(struct db *db, const struct counted_origin *origin, struct batch_page *page,
                       struct hour *hour)
{
    struct counts *counts = &page->counts;
    larder_time at = page->minute / HOUR * HOUR;
    QUERY(latest, db, SQL_TRAFFIC_LATEST_PAGE, .origin_id = INT(origin->id),
          .target = TEXT_OF(&page->target), .at = INT(at));
    bool is_known = query_next(&latest), has_row = is_known && latest.at.number == at;
    int64_t fetches = counts_fetches(counts);
    larder_time cost = fetches ? counts->backend / fetches : is_known ? latest.cost.number : 0;
    query_end(&latest);
    counts->saved = counts_answered(counts) * (cost ? cost : origin->cost);
    if (origin->is_other || page->target.length > LONGEST_COUNTED_TARGET ||
        !(has_row || admit(db, at, counts, hour)))
        return;
    db_run(db, SQL_TRAFFIC_COUNT_PAGE, .origin_id = INT(origin->id),
           .target = TEXT_OF(&page->target), .at = INT(at), COUNTS_VALUES(counts),
           .cost = INT(cost), .streak = INT(page->streak), .missed_at = INT(page->missed_at),
           .miss_reason = INT(page->miss.reason), .miss_detail = text_value(page->miss.detail),
           .bypass_reason = INT(page->bypass.reason),
           .bypass_detail = text_value(page->bypass.detail));
}

static int64_t trim_pages(struct db *db, larder_time now)
{
    return db_run(db, SQL_TRAFFIC_TRIM_PAGES, .before = INT(now - TRAFFIC_RETENTION - HOUR),
                  .most = INT(MOST_PAGE_ROWS), .limit = INT(MOST_TRIMMED));
}

void tables_add(struct db *db, struct batch *batch)
{
    struct counted_origin origins[MOST_BATCH_ORIGINS] = {0};
    struct hour hour = {0};
    for (struct batch_page *page = batch->pages; page < batch->pages + batch->page_count; page++) {
        struct counted_origin *origin = &origins[page->origin - batch->origins];
        if (!counts_requests(&page->counts))
            continue;
        if (!origin->id)
            find_origin(db, batch->cache->section.name, &page->origin->origin, origin);
        if (!origin->id)
            find_origin(db, batch->cache->section.name, &(struct origin){0}, origin);
        if (origin->minute != page->minute)
            write_minute(db, origin);
        origin->minute = page->minute;
        count_page(db, origin, page, &hour);
        counts_add(&origin->counts, &page->counts);
    }
    for (size_t i = 0; i < batch->origin_count; i++)
        write_minute(db, &origins[i]);
    if (hour.grew)
        trim_pages(db, larder_now());
}

bool tables_trim(struct db *db, larder_time now)
{
    larder_time before = now - TRAFFIC_RETENTION - HOUR;
    int64_t pages = trim_pages(db, now),
            minutes = db_run(db, SQL_TRAFFIC_TRIM_MINUTES, .before = INT(before),
                             .most = INT(MOST_MINUTE_ROWS), .limit = INT(MOST_TRIMMED));
    db_run(db, SQL_TRAFFIC_TRIM_ORIGINS, .before = INT(before));
    db_run(db, SQL_TRAFFIC_TRIM_FILES, .before = INT(before));
    return larger(pages, minutes) == MOST_TRIMMED;
}
