#include "engine/index/journal.h"

#include <stdio.h>

#include "engine/base/json_read.h"
#include "engine/base/json_write.h"
#include "engine/base/log.h"
#include "engine/index/forwards.h"
#include "engine/index/tombstones.h"

enum {
    MOST_REPEATED = 1000 /* soft purges; more are replaced by one of everything */
};

const char *progress_name(enum larder_progress progress)
{
    static const char *const names[] = {"pending", "effective", "done"};
    return names[progress];
}

int64_t journal_add(struct db *db, const struct config *config, const struct event *event,
                    const char *actor, larder_time now)
{
    int64_t id = db_insert(db, SQL_JOURNAL_ADD, .at = INT(now), .actor = TEXT(actor),
                           .type = TEXT(selector_type_name(event->type)),
                           .purge = INT(event->purge), .soft = INT(event->soft),
                           .refresh = INT(event->refresh), .attribute = INT(event->attribute));
    BUFFER(selectors);
    BUFFER(groups);
    BUFFER(ignored);
    BUFFER(only);
    filter_put(&only, NULL, &event->only);
    db_require(db, &only);
    json_put_strings(&selectors, NULL, &event->selectors);
    json_put_strings(&groups, NULL, &event->groups);
    json_put_strings(&ignored, NULL, &event->ignored);
    db_run(db, SQL_JOURNAL_ADD_EVENT, .id = INT(id), .selectors = TEXT_OF(&selectors),
           .groups = TEXT_OF(&groups), .ignored = TEXT_OF(&ignored), .filter = TEXT(only.data));
    if (event->refresh)
        refresh_queue_start_run(db, id, now);
    if (event->attribute)
        tombstones_set_attribute(db, event, id, now, actor);
    if (event->attribute != ATTRIBUTE_CLEAR)
        tombstones_add(db, event, config, id, now);
    return id;
}

static bool get_event(struct db *db, int64_t id, struct event *event)
{
    struct buffer *lists[] = {&event->selectors, &event->groups, &event->ignored};
    struct larder_error error;
    QUERY(query, db, SQL_JOURNAL_GET_EVENT, .id = INT(id));
    if (!query_next(&query))
        return false;
    const char *texts[] = {query.selectors.text, query.groups.text, query.ignored.text};
    for (size_t i = 0; i < COUNT(lists); i++) {
        buffer_cut(lists[i], 0);
        if (!json_take_strings(texts[i], lists[i], &error))
            db_abort(db, &error);
    }
    if (!filter_load(query.filter.bytes, &event->only, &error))
        db_abort(db, &error);
    return db_ok(db);
}

bool journal_get(struct db *db, int64_t id, struct entry *entry, struct event *event)
{
    QUERY(query, db, SQL_JOURNAL_GET, .id = INT(id));
    if (!query_next(&query))
        return false;
    *entry = (struct entry){
        .outcome = {.id = id, .matched = query.matched.number},
        .at = query.at.number,
        .purge = query.purge.number,
        .late = query.late.number,
        .finished_at = query.finished_at.number,
    };
    snprintf(entry->actor, sizeof entry->actor, "%s", query.actor.text);
    selector_type_parse(query.type.text, &entry->type);
    for (enum larder_progress progress = LARDER_PENDING; progress <= LARDER_DONE; progress++)
        if (text_equal(query.state.text, progress_name(progress)))
            entry->outcome.progress = progress;
    if (!query.error.null)
        error_set(&entry->trouble, LARDER_BUSY, "%s", query.error.text);
    if (!event)
        return db_ok(db);
    event->type = entry->type;
    event->purge = entry->purge;
    event->soft = query.soft.number;
    event->refresh = query.refresh.number;
    event->attribute = (enum attribute)query.attribute.number;
    return get_event(db, id, event);
}

bool journal_trim(struct db *db, const struct config *config, larder_time before, int64_t steps)
{
    EVENT(event);
    struct entry entry;
    for (int64_t id;
         (id = db_number(db, SQL_JOURNAL_TRIMMABLE, .before = INT(before),
                                                    .in_fleet = INT(config->fleet.present)));) {
        if (steps <= 0 || !tombstones_remove_forms(db, id))
            return false;
        if (journal_get(db, id, &entry, &event))
            tombstones_remove(db, &event, id);
        db_run(db, SQL_JOURNAL_REMOVE, .id = INT(id));
        db_run(db, SQL_JOURNAL_REMOVE_EVENT, .id = INT(id));
        db_run(db, SQL_FLEET_UNPOST, .id = INT(id));
        steps -= 1 + (int64_t)(strings_count(&event.selectors) + strings_count(&event.groups));
    }
    return true;
}

void journal_require_entry(struct db *db, const struct config *config, int64_t id, larder_time at)
{
    struct entry entry;
    if (!id || (journal_get(db, id, &entry, NULL) && entry.at == at) || !db_ok(db))
        return;
    EVENT(event);
    event_select_everything(&event);
    event.purge = true;
    log_warning("this database lacks the latest invalidations; purging everything. It may also "
                "have tokens that were revoked: see `larder token list`");
    bool skips = db_run(db, SQL_JOURNAL_TAKE_ID, .id = INT(id));
    forwards_post(db, config, journal_add(db, config, &event, "recovery", larder_now()), &event);
    if (skips)
        db_run(db, SQL_JOURNAL_REMOVE, .id = INT(id));
}

void journal_clamp_times(struct db *db, const struct config *config, larder_time now)
{
    int64_t ids[MOST_REPEATED + 1];
    size_t count = 0;
    QUERY(soft, db, SQL_JOURNAL_SOFT_AFTER, .now = INT(now));
    while (count < COUNT(ids) && query_next(&soft))
        ids[count++] = soft.id.number;
    query_end(&soft);
    db_run(db, SQL_JOURNAL_CLAMP, .now = INT(now));
    db_run(db, SQL_TOMBSTONES_CLAMP, .now = INT(now));
    for (size_t i = 0; i < (count > MOST_REPEATED ? 1 : count); i++) {
        EVENT(event);
        struct entry entry;
        if (count > MOST_REPEATED)
            event_select_everything(&event);
        else if (!journal_get(db, ids[i], &entry, &event))
            continue;
        event.soft = true;
        event.refresh = false;
        journal_add(db, config, &event, "recovery", now);
    }
}

bool journal_lost(struct db *db, int64_t epoch)
{
    return epoch + 1 < db_number(db, SQL_JOURNAL_OLDEST);
}

struct horizon journal_horizon(struct db *db)
{
    QUERY(query, db, SQL_JOURNAL_HORIZON);
    query_next(&query); /* without a row, every column is zero */
    return (struct horizon){query.latest.number, query.at.number, query.unapplied.number};
}
