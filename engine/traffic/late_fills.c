#include "engine/traffic/late_fills.h"

#include <stdlib.h>
#include <sys/stat.h>

#include "engine/index/journal.h"
#include "engine/indexer/capture.h"
#include "engine/services/indexing.h"
#include "engine/traffic/selected.h"

/* Files are stamped by a coarse clock, and nginx reads its own once for many events. */
#define CLOCK_SLACK (15 * MILLISECOND)

enum {
    MOST_FILLS = 256 /* in one transaction */
};

struct fills {
    struct db *db;
    const struct batch_line *line; /* that is being looked into */
    int64_t epoch;                 /* the latest entry before it began */
    bool is_overtaken;             /* another came before it ended */
    struct logged_fill {
        int64_t row, inode, epoch;
        larder_time arrived_at;
    } list[MOST_FILLS];
    size_t count;
};

static bool is_near(larder_time a, larder_time b)
{
    return llabs(a - b) <= CLOCK_SLACK;
}

/*
 * Another request may have made the file meanwhile, and need not be logged: nginx's background
 * updates are not. So it must have been finished just when the origin finished this answer.
 */
static bool is_lines_own(const struct batch_line *line, const struct stored *stored, int file)
{
    struct stat status;
    const char *date = headers_get(&stored->headers, "Date");
    if (fstat(file, &status) != 0 || !slice_is(line->date, date ? date : "") ||
        (line->status != stored->status && line->status != 304 && line->status != 206))
        return false;
    larder_time written_at = status.st_mtim.tv_sec * SECOND + status.st_mtim.tv_nsec / 1000;
    return is_near(written_at, line->ended_at) ||
           is_near(written_at, line->started_at + line->backend);
}

static bool examine(void *context, const struct row *row)
{
    struct fills *fills = context;
    const struct batch_line *line = fills->line;
    if (!row->cache->kind->lacks_request_times ||
        !(fills->is_overtaken ||
          db_number(fills->db, SQL_STORED_AWAITS_REVIEW, .id = INT(row->id))))
        return false;
    STORED(stored);
    AUTO(release_descriptor) int root = cache_open(row->cache);
    AUTO(release_descriptor) int file = -1;
    if (!capture_read(row, root, &file, &stored) || !stored.fill.window ||
        stored.fill.at < line->started_at - CLOCK_SLACK ||
        stored.fill.at > line->ended_at + CLOCK_SLACK)
        return false;
    int64_t selected_by = rows_tombstones(fills->db, row->cache, &stored).id;
    if (selected_by > fills->epoch ? fills->is_overtaken
                                   : selected_by && is_lines_own(line, &stored, file))
        fills->list[fills->count++] =
            (struct logged_fill){row->id, stored.inode, fills->epoch, stored.fill.at};
    return fills->count == MOST_FILLS;
}

/* The indexer then judges each by its epoch. */
static void record(struct db *db, void *context)
{
    const struct fills *fills = context;
    for (const struct logged_fill *fill = fills->list; fill < fills->list + fills->count; fill++) {
        db_run(db, SQL_REFRESH_ADD_LOGGED_FILL, .arrived_at = INT(fill->arrived_at),
               .inode = INT(fill->inode), .epoch = INT(fill->epoch));
        db_run(db, SQL_STORED_REVIEW, .id = INT(fill->row), .now = INT(larder_now()));
    }
}

static int64_t entry_before(struct db *db, larder_time time)
{
    return db_number(db, SQL_JOURNAL_LATEST_BEFORE, .time = INT(time));
}

/* Requests that began by then may have stored something that is swept. 0 if there are none. */
static larder_time sweeps_end(const struct config *config, larder_time latest_entry_at)
{
    larder_time end = 0;
    EACH_FOREIGN_CACHE (cache, config)
        if (latest_entry_at && cache->kind->lacks_request_times && cache->fill_window)
            end = larger(end, smaller(cache->unfenced_until, latest_entry_at + cache->fill_window));
    return end;
}

static bool is_fill(const struct batch_line *line, larder_time from, larder_time until)
{
    return line->served >= SERVED_MISS && line->ended_at >= from && line->started_at <= until;
}

bool late_fills_settle(struct larder *larder, const struct batch *batch, struct larder_error *error)
{
    const struct config *config = larder->config;
    const struct batch_line *line = batch->lines, *end = line + batch->line_count;
    struct fills fills = {.db = handle_read(larder)};
    larder_time until = sweeps_end(config, journal_horizon(fills.db).latest_at);
    larder_time from = larder_now() - config_fill_window(config) - MINUTE;
    struct larder_error behind;
    if (!handle_read_end(larder, fills.db, error))
        return false;
    while (line < end && !is_fill(line, from, until))
        line++;
    /* If a late fill had no row yet, another request's line might spare it. */
    if (line == end || larder->locked_out || !indexing_catch_up_if_cheap(larder, SECOND, &behind))
        return true;
    while (line < end) {
        fills.db = handle_read(larder);
        for (fills.count = 0; line < end && fills.count < MOST_FILLS / 2; line++) {
            if (!is_fill(line, from, until))
                continue;
            fills.line = line;
            fills.epoch = entry_before(fills.db, line->started_at);
            fills.is_overtaken = entry_before(fills.db, line->ended_at + CLOCK_SLACK) > fills.epoch;
            selected_rows_try(fills.db, config,
                              &(struct uri){line->page->origin->origin, line->page->target},
                              examine, &fills);
        }
        if (!handle_read_end(larder, fills.db, error) ||
            (fills.count && !access_write_unless_locked(larder, DB_WRITE, record, &fills, error)))
            return false;
    }
    return true;
}
