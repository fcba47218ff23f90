#include "engine/services/activity.h"

#include "engine/base/json_write.h"
#include "engine/index/journal.h"

#define PERIOD (30 * MINUTE)

enum {
    PERIODS = DAY / PERIOD,
    /* What one answer may read, counted in entries. */
    BUDGET = 20000,
    /* Holding an event against a scope costs as much as this many, and one for each of these. */
    EVENT_COST = 8,
    EVENT_BYTES = 32,
    MOST_UNFINISHED = 100,
    SHOWN_UNFINISHED = 5
};

struct activity_reader {
    struct db *db;
    const struct scope *scope;
    int64_t budget;
};

static bool is_within(struct activity_reader *reader, int64_t id)
{
    EVENT(event);
    struct entry entry;
    reader->budget--;
    if (reader->scope->everything)
        return true;
    bool found = journal_get(reader->db, id, &entry, &event);
    reader->budget -=
        EVENT_COST + (int64_t)(event.selectors.length + event.groups.length) / EVENT_BYTES;
    return found && scope_shows_event(reader->scope, &event);
}

larder_time activity_count(struct db *db, const struct scope *scope, larder_time start,
                           larder_time length, struct period *periods, int64_t count)
{
    struct activity_reader reader = {db, scope, BUDGET};
    QUERY(query, db, SQL_JOURNAL_NEWEST_FIRST);
    while (query_next(&query)) {
        larder_time at = query.at.number;
        if (at < start)
            break;
        if (reader.budget <= 0)
            return at;
        if (!is_within(&reader, query.id.number))
            continue;
        /* The clock may have been set back. */
        struct period *period = &periods[smaller((at - start) / length, count - 1)];
        period->invalidations++;
        period->purges += query.purge.number;
        period->unmatched += query.unmatched.number;
        period->matched += query.matched.number;
        period->late += query.late.number;
    }
    return 0;
}

static void put_held_up(struct activity_reader reader, struct buffer *out)
{
    QUERY(query, reader.db, SQL_JOURNAL_UNFINISHED, .most = INT(MOST_UNFINISHED));
    json_open(out, "held_up", '[');
    for (size_t shown = 0; shown < SHOWN_UNFINISHED && reader.budget > 0 && query_next(&query);) {
        if (query.error.null || !is_within(&reader, query.id.number))
            continue;
        json_open(out, NULL, '{');
        json_put_number(out, "id", query.id.number);
        json_put_text(out, "error", query.error.text);
        json_close(out, '}');
        shown++;
    }
    json_close(out, ']');
}

bool activity_put(struct larder *larder, const struct scope *scope, larder_time now,
                  struct buffer *out, struct larder_error *error)
{
    struct period periods[PERIODS] = {0};
    struct activity_reader reader = {handle_read(larder), scope, BUDGET};
    larder_time start = (now / PERIOD + 1) * PERIOD - DAY;
    larder_time counted_from = activity_count(reader.db, scope, start, PERIOD, periods, PERIODS);
    put_held_up(reader, out);

    json_put_number(out, "period", PERIOD / SECOND);
    json_put_bool(out, "partial", counted_from);
    json_put_number(out, "since", larger(start, counted_from) / SECOND);
    json_open(out, "periods", '[');
    for (int64_t i = 0; i < PERIODS; i++) {
        json_open(out, NULL, '{');
        json_put_number(out, "start", (start + i * PERIOD) / SECOND);
        json_put_number(out, "invalidations", periods[i].invalidations);
        json_put_number(out, "purges", periods[i].purges);
        json_put_number(out, "unmatched", periods[i].unmatched);
        json_put_number(out, "matched", periods[i].matched);
        json_put_number(out, "late", periods[i].late);
        json_close(out, '}');
    }
    json_close(out, ']');
    return handle_read_end(larder, reader.db, error);
}
