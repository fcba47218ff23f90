#include "engine/index/tombstones.h"

enum {
    /* In selectors and groups, and in bytes of them. */
    SMALL_EVENT = 256,
    SMALL_EVENT_BYTES = 64 * 1024,
    MOST_REMOVED_FORMS = 16384
};

#define KEY_OF(tombstone, filter)                                                                  \
    .host = TEXT((tombstone).origin.host), .kind = INT((tombstone).kind),                          \
    .text = ((struct value){VALUE_TEXT, 0, (tombstone).text.data, (tombstone).text.length}),       \
    .filter_id = INT(filter), .scheme = INT((tombstone).origin.scheme),                            \
    .port = INT((tombstone).origin.port)

static void fill(struct db *db, struct tombstone_list *list, const struct event *event,
                 const struct config *config, int part)
{
    struct larder_error error;
    if (!tombstone_list_fill(list, event, config, part, &error))
        db_abort(db, &error);
}

static int64_t filter_id(const struct event *event, int64_t id)
{
    return filter_is_set(&event->only) ? id : 0;
}

static void put(struct db *db, struct tombstone tombstone, const struct event *event, int64_t id,
                larder_time at)
{
    db_run(db, SQL_TOMBSTONES_ADD, KEY_OF(tombstone, filter_id(event, id)), .id = INT(id),
           .at = INT(at), .purge = INT(event->purge), .soft = INT(event->soft));
}

static bool is_small(const struct event *event)
{
    return event->selectors.length + event->groups.length <= SMALL_EVENT_BYTES &&
           strings_count(&event->selectors) * (1 + strings_count(&event->groups)) <= SMALL_EVENT;
}

/* Goes on with the current part, and moves to the next at its end. */
static void put_part(struct db *db, const struct event *event, const struct config *config,
                     int64_t id, larder_time at, struct forms_progress *progress, int64_t count)
{
    if (!progress->list.sorted)
        fill(db, &progress->list, event, config, progress->part);
    for (struct tombstone next; db_ok(db) && tombstone_list_next(&progress->list, &next);) {
        put(db, next, event, id, at);
        if (--count <= 0)
            return;
    }
    tombstone_list_free(&progress->list);
    progress->part = tombstone_next_part(config, progress->part);
}

void tombstones_add(struct db *db, const struct event *event, const struct config *config,
                    int64_t id, larder_time at)
{
    struct forms_progress progress = {0};
    do {
        put_part(db, event, config, id, at, &progress, INT64_MAX);
    } while (progress.part < TOMBSTONE_PARTS && is_small(event));
}

bool tombstones_add_forms(struct db *db, const struct event *event, const struct config *config,
                          int64_t id, larder_time at, struct forms_progress *progress,
                          int64_t count)
{
    if (!progress->part)
        progress->part = is_small(event) ? TOMBSTONE_PARTS : tombstone_next_part(config, 0);
    if (progress->part == TOMBSTONE_PARTS)
        return true;
    put_part(db, event, config, id, at, progress, count);
    return false;
}

bool tombstones_remove_forms(struct db *db, int64_t id)
{
    return !db_run(db, SQL_TOMBSTONES_REMOVE_FORMS, .id = INT(id),
                   .limit = INT(MOST_REMOVED_FORMS)) ||
           !db_number(db, SQL_TOMBSTONES_HAS_FORMS, .id = INT(id));
}

void tombstones_remove(struct db *db, const struct event *event, int64_t id)
{
    TOMBSTONE_LIST(list);
    fill(db, &list, event, NULL, 0);
    for (struct tombstone next; tombstone_list_next(&list, &next);)
        db_run(db, SQL_TOMBSTONES_REMOVE, KEY_OF(next, filter_id(event, id)), .id = INT(id));
}

bool tombstones_have_caught(struct db *db, const struct event *event, const struct config *config,
                            int64_t id)
{
    for (int part = 0; part < TOMBSTONE_PARTS; part = tombstone_next_part(config, part)) {
        TOMBSTONE_LIST(list);
        fill(db, &list, event, config, part);
        for (struct tombstone next; tombstone_list_next(&list, &next);)
            if (db_number(db, SQL_TOMBSTONES_HAS_CAUGHT, KEY_OF(next, filter_id(event, id)),
                          .id = INT(id)))
                return true;
    }
    return false;
}

static void add_uncacheable(struct db *db, bool prefix, const char *selector, int64_t id)
{
    EVENT(event);
    TOMBSTONE_LIST(list);
    event.type = prefix ? SELECT_PREFIX : SELECT_URI;
    strings_add(&event.selectors, selector);
    if (db_require(db, &event.selectors))
        fill(db, &list, &event, NULL, 0);
    for (struct tombstone next; tombstone_list_next(&list, &next);) {
        next.kind += TOMBSTONE_UNCACHEABLE;
        if (next.kind < TOMBSTONE_FORMS)
            put(db, next, &event, id, 0);
    }
}

void tombstones_set_attribute(struct db *db, const struct event *event, int64_t id, larder_time at,
                              const char *actor)
{
    bool prefix = event->type == SELECT_PREFIX;
    struct larder_error error;
    URI(uri);
    EACH_STRING (selector, &event->selectors) {
        const char *host = uri.origin.host;
        if (!uri_parse_stored(slice_of(selector), &uri, &error)) {
            db_abort(db, &error);
        } else if (event->attribute == ATTRIBUTE_SET) {
            db_run(db, SQL_UNCACHEABLE_ADD, .host = TEXT(host), .uri = TEXT(selector),
                   .prefix = INT(prefix), .id = INT(id), .at = INT(at), .actor = TEXT(actor));
            add_uncacheable(db, prefix, selector, id);
        } else if (db_run(db, SQL_UNCACHEABLE_REMOVE, .host = TEXT(host), .uri = TEXT(selector),
                          .prefix = INT(prefix))) {
            /* Rules can share a tombstone, so rebuild the host's from the remaining rules. */
            db_run(db, SQL_UNCACHEABLE_REMOVE_TOMBSTONES, .host = TEXT(host));
            QUERY(rules, db, SQL_UNCACHEABLE_LIST, .first_host = TEXT(host),
                  .last_host = TEXT(host));
            while (query_next(&rules))
                add_uncacheable(db, rules.prefix.number, rules.uri.text, rules.id.number);
        }
    }
}
