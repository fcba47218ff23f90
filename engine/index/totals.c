#include "engine/index/totals.h"

#include <stdlib.h>

#include "engine/http/groups.h"

enum {
    SLOTS = 61,
    /* Enough that the groups of one response each seldom displace a large one. */
    GROUP_SLOTS = 509,
    /* In rows of `expiries`: how far the clock may lag, and how far it moves at once. */
    MOST_LAG = 256,
    LONGEST_MOVE = 20000
};

struct origin_change {
    int64_t origin_id;
    int64_t valid, expired, unknown_groups, invalid, bytes;
};

struct expiry_change {
    int64_t origin_id;
    larder_time at;
    int64_t change;
};

struct group_change {
    int64_t origin_id;
    struct buffer name;
    int64_t change;
};

/* Each key has one slot that it may use. If another key is there, that one is written first. */
struct pending_totals {
    struct db_deferred deferred;
    larder_time clock;
    struct origin_change origins[SLOTS];
    struct expiry_change expiries[SLOTS];
    struct group_change groups[GROUP_SLOTS];
    struct buffer noted_cache; /* the latest call of totals_note_entry() */
    int64_t noted_entry;
    bool has_additions; /* to groups */
};

static void write_origin(struct db *db, struct origin_change *slot)
{
    if (slot->valid || slot->expired || slot->unknown_groups || slot->invalid || slot->bytes)
        db_run(db, SQL_TOTALS_CHANGE, .origin_id = INT(slot->origin_id), .valid = INT(slot->valid),
               .expired = INT(slot->expired), .unknown_groups = INT(slot->unknown_groups),
               .invalid = INT(slot->invalid), .bytes = INT(slot->bytes));
    if (slot->valid + slot->invalid < 0)
        db_run(db, SQL_TOTALS_REMOVE_EMPTY, .origin_id = INT(slot->origin_id));
    *slot = (struct origin_change){0};
}

static void write_expiry(struct db *db, struct expiry_change *slot)
{
    bool emptied =
        slot->change < 0 && db_run(db, SQL_TOTALS_REMOVE_EXPIRY, .expires_at = INT(slot->at),
                                   .origin_id = INT(slot->origin_id), .change = INT(slot->change));
    if (slot->change && !emptied)
        db_run(db, SQL_TOTALS_CHANGE_EXPIRY, .expires_at = INT(slot->at),
               .origin_id = INT(slot->origin_id), .change = INT(slot->change));
    slot->change = 0;
}

static void write_group(struct db *db, struct group_change *slot)
{
    int64_t change = slot->change;
    if (!change)
        return;
    slot->change = 0;
    struct value origin = INT(slot->origin_id), name = TEXT_OF(&slot->name);
    /* Most fills bring a group of their own, which this settles in one query. */
    if (change == 1 &&
        !db_number(db, SQL_TOTALS_HAS_TWO_MEMBERS, .origin_id = origin, .name = name))
        return;
    int64_t before = db_number(db, SQL_TOTALS_GROUP_SIZE, .origin_id = origin, .name = name);
    int64_t after = before + change;
    /* A group with no row had one member at most, so counting them is quick. */
    if (!before && change > 0)
        after = db_number(db, SQL_TOTALS_COUNT_MEMBERS, .origin_id = origin, .name = name);
    if (after > 1)
        db_run(db, SQL_TOTALS_SET_GROUP_SIZE, .origin_id = origin, .name = name,
               .responses = INT(after));
    else if (before)
        db_run(db, SQL_TOTALS_REMOVE_GROUP_SIZE, .origin_id = origin, .name = name);
}

static void write_changes(struct db *db, struct db_deferred *deferred)
{
    struct pending_totals *changes = (struct pending_totals *)deferred;
    for (size_t i = 0; i < SLOTS; i++) {
        write_origin(db, &changes->origins[i]);
        write_expiry(db, &changes->expiries[i]);
    }
    for (size_t i = 0; i < GROUP_SLOTS; i++) {
        write_group(db, &changes->groups[i]);
        buffer_free(&changes->groups[i].name);
    }
    buffer_free(&changes->noted_cache);
    free(changes);
}

/* NULL if the transaction is doomed. */
static struct pending_totals *changes_of(struct db *db)
{
    struct pending_totals *changes = (struct pending_totals *)*db_deferred(db);
    if (!changes && db_ok(db) && (changes = db_allocate(db, sizeof *changes))) {
        changes->deferred.finish = write_changes;
        changes->clock = db_number(db, SQL_TOTALS_CLOCK);
        *db_deferred(db) = &changes->deferred;
    }
    return db_ok(db) ? changes : NULL;
}

static struct origin_change *origin_slot(struct db *db, struct pending_totals *changes,
                                         int64_t origin_id)
{
    struct origin_change *slot = &changes->origins[(uint64_t)origin_id % SLOTS];
    if (slot->origin_id != origin_id)
        write_origin(db, slot);
    slot->origin_id = origin_id;
    return slot;
}

static struct expiry_change *expiry_slot(struct db *db, struct pending_totals *changes,
                                         int64_t origin_id, larder_time at)
{
    struct expiry_change *slot = &changes->expiries[((uint64_t)at + (uint64_t)origin_id) % SLOTS];
    if (slot->origin_id != origin_id || slot->at != at)
        write_expiry(db, slot);
    slot->origin_id = origin_id;
    slot->at = at;
    return slot;
}

static void count_share(struct db *db, struct share share, int64_t sign)
{
    struct pending_totals *changes = changes_of(db);
    if (!changes)
        return;
    struct origin_change *origin = origin_slot(db, changes, share.origin_id);
    origin->bytes += sign * share.size;
    if (!share.valid) {
        origin->invalid += sign;
        return;
    }
    struct buffer groups = {.data = (char *)share.groups.data, .length = share.groups.length};
    origin->valid += sign;
    origin->expired += share.expires_at <= changes->clock ? sign : 0;
    origin->unknown_groups += strings_contain(&groups, UNKNOWN_GROUPS) ? sign : 0;
    expiry_slot(db, changes, share.origin_id, share.expires_at)->change += sign;
}

static bool count_row(struct db *db, int64_t row_id, int64_t sign)
{
    QUERY(row, db, SQL_TOTALS_SHARE, .id = INT(row_id));
    if (!query_next(&row))
        return false;
    count_share(db,
                (struct share){row.origin_id.number, row.size.number, row.expires_at.number,
                               row.valid.number, row.groups.bytes},
                sign);
    return true;
}

void totals_subtract_share(struct db *db, struct share share)
{
    count_share(db, share, -1);
}

void totals_settle_groups(struct db *db)
{
    const struct pending_totals *changes = changes_of(db);
    if (changes && changes->has_additions)
        db_finish_deferred(db);
}

void totals_add_share(struct db *db, struct share share)
{
    count_share(db, share, 1);
}

void totals_add(struct db *db, int64_t row_id)
{
    count_row(db, row_id, 1);
}

bool totals_subtract(struct db *db, int64_t row_id)
{
    return count_row(db, row_id, -1);
}

void totals_change_group(struct db *db, int64_t origin_id, const char *name, int change)
{
    struct pending_totals *changes = changes_of(db);
    if (!changes)
        return;
    uint64_t hash = (uint64_t)origin_id;
    for (const char *next = name; *next; next++)
        hash = hash * 131 + (unsigned char)*next;
    struct group_change *slot = &changes->groups[hash % GROUP_SLOTS];
    if (slot->origin_id != origin_id || !text_equal(buffer_text(&slot->name), name)) {
        write_group(db, slot);
        slot->origin_id = origin_id;
        buffer_set(&slot->name, name);
        db_require(db, &slot->name);
    }
    slot->change += change;
    changes->has_additions |= change > 0;
}

void totals_note_entry(struct db *db, const char *cache, int64_t entry)
{
    struct pending_totals *changes = changes_of(db);
    if (!changes || !entry ||
        (entry == changes->noted_entry && text_equal(cache, buffer_text(&changes->noted_cache))))
        return;
    db_run(db, SQL_TOTALS_SET_LATEST_ENTRY, .cache = TEXT(cache), .entry = INT(entry));
    changes->noted_entry = entry;
    buffer_set(&changes->noted_cache, cache);
}

/* The expiries that lie between two instants, whichever comes first. */
#define EXPIRIES(name, db, from, to)                                                               \
    QUERY(name, db, SQL_TOTALS_EXPIRIES, .after = INT(smaller(from, to)),                          \
          .until = INT(larger(from, to)))

/* 0 if there are not so many. */
static larder_time nth_expiry(struct db *db, larder_time from, larder_time to, int64_t skipped)
{
    return db_number(db, SQL_TOTALS_NTH_EXPIRY, .after = INT(smaller(from, to)),
                     .until = INT(larger(from, to)), .skipped = INT(skipped));
}

void totals_move_clock(struct db *db, larder_time now)
{
    larder_time clock = db_number(db, SQL_TOTALS_CLOCK);
    if (!nth_expiry(db, clock, now, MOST_LAG))
        return;
    db_finish_deferred(db);
    larder_time limit = now > clock ? nth_expiry(db, clock, now, LONGEST_MOVE) : 0;
    larder_time target = limit ? limit : now;
    db_run(db, SQL_TOTALS_SET_CLOCK, .at = INT(target));
    struct pending_totals *changes = changes_of(db);
    EXPIRIES(passed, db, clock, target);
    while (changes && query_next(&passed))
        origin_slot(db, changes, passed.origin_id.number)->expired +=
            target > clock ? passed.responses.number : -passed.responses.number;
}

void totals_recount(struct db *db, void *context)
{
    (void)context;
    db_finish_deferred(db);
    db_script(db, SQL_TOTALS_RECOUNT);
}

static void add_stale(struct tally *tally, int64_t count)
{
    tally->responses[LARDER_STATE_FRESH] -= count;
    tally->responses[LARDER_STATE_STALE] += count;
}

void totals_read(struct db *db, larder_time now, tally_finder *find, void *context)
{
    QUERY(totals, db, SQL_TOTALS_LIST);
    while (query_next(&totals)) {
        struct tally *tally = find(context, totals.origin_id.number);
        if (!tally)
            continue;
        tally->responses[LARDER_STATE_FRESH] += totals.valid.number;
        tally->responses[LARDER_STATE_INVALID] += totals.invalid.number;
        tally->bytes += totals.bytes.number;
        add_stale(tally, totals.expired.number);
    }
    larder_time clock = db_number(db, SQL_TOTALS_CLOCK);
    EXPIRIES(since, db, clock, now);
    while (query_next(&since)) {
        struct tally *tally = find(context, since.origin_id.number);
        if (tally)
            add_stale(tally, now > clock ? since.responses.number : -since.responses.number);
    }
}

/* Replaces `name` with the first group's that is not less. False if there is none. */
static bool seek_group(struct db *db, int64_t origin_id, struct buffer *name)
{
    BUFFER(least);
    buffer_copy(&least, name);
    QUERY(first, db, SQL_TOTALS_FIRST_GROUP, .origin_id = INT(origin_id), .least = TEXT_OF(&least));
    if (!query_next(&first))
        return false;
    query_copy(&first, name, name);
    return db_ok(db);
}

void totals_visit_groups(struct db *db, int64_t origin_id, group_visitor *visit, void *context)
{
    QUERY(group, db, SQL_TOTALS_LARGEST_GROUPS, .origin_id = INT(origin_id));
    while (query_next(&group))
        if (!visit(context, group.name.text, group.responses.number))
            return;
    /* The rest have one member each. No name has a NUL, so adding byte 1 gives the next there is.
     */
    BUFFER(name);
    for (; seek_group(db, origin_id, &name); buffer_add_byte(&name, 1))
        if (!db_number(db, SQL_TOTALS_GROUP_SIZE, .origin_id = INT(origin_id),
                       .name = TEXT_OF(&name)) &&
            !visit(context, buffer_text(&name), 1))
            return;
}
