#include "engine/index/enforcement.h"

#include "engine/keys/condition.h"

bool enforcement_is_lacking(struct db *db, const struct config *config)
{
    EACH_FOREIGN_CACHE (cache, config) {
        QUERY(rule, db, SQL_UNCACHEABLE_UNENFORCED, .cache = TEXT(cache->section.name));
        if (query_next(&rule))
            return true;
    }
    return false;
}

bool enforcement_list_lacking(struct db *db, const struct config *config, int64_t entry,
                              const struct event *event, struct buffer *caches)
{
    if (event->attribute != ATTRIBUTE_SET)
        return false;
    EACH_FOREIGN_CACHE (cache, config)
        if (db_number(db, SQL_UNCACHEABLE_ENTRY_UNENFORCED, .cache = TEXT(cache->section.name),
                      .id = INT(entry), .prefix = INT(event->type == SELECT_PREFIX)))
            strings_add(caches, cache->section.name);
    return db_require(db, caches) && caches->length;
}

void enforcement_note_breach(struct db *db, const struct cache *cache, const struct stored *stored,
                             larder_time now)
{
    const char *host = stored->uri.origin.host;
    struct larder_error ignored;
    CONDITION(condition);
    QUERY(rule, db, SQL_UNCACHEABLE_LIST, .first_host = TEXT(host), .last_host = TEXT(host));
    while (query_next(&rule)) {
        if (!condition_parse(&condition, rule.prefix.number ? SELECT_PREFIX : SELECT_URI,
                             rule.uri.text, NULL, &ignored))
            continue;
        /* The server's lines ignore the scheme and the port. */
        struct uri there = {condition.uri.origin, stored->uri.target};
        if (condition_selects(&condition, &(struct candidate){.uri = &there}))
            db_run(db, SQL_UNCACHEABLE_SET_BROKEN, .cache = TEXT(cache->section.name),
                   .uri = TEXT(rule.uri.text), .prefix = INT(rule.prefix.number),
                   .asked_at = INT(stored->fill.at), .now = INT(now));
    }
}
