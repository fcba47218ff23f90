#include "engine/forward/plan.h"

#include <inttypes.h>

#include "engine/base/log.h"
#include "engine/fleet/replica.h"
#include "engine/index/journal.h"

#define UNSURE                                                                                     \
    "the target has no request within its scope that is sure to cover it, so only the known URLs " \
    "were sent"
#define DROPPED                                                                                    \
    "the backlog was over max-backlog, and the target has no wider request within its scope"

struct planner {
    struct db *db;
    const struct target *target;
    unsigned types;
    struct forward_item item;
    struct buffer widened; /* a list of the origins that are covered whole */
    bool has_everything;
    bool is_unsure;
};

static void planner_free(struct planner *planner)
{
    buffer_free(&planner->widened);
}

static bool takes(const struct planner *planner, enum selector_type type)
{
    return planner->types & TYPE_BIT(type);
}

static bool covers_origin(const struct scope *scope, const struct origin *origin)
{
    static char slash[] = "/";
    return scope_covers(scope, SELECT_ORIGIN, &(struct uri){*origin, {.data = slash, .length = 1}});
}

/* A zone has a request for each of its hosts. A service has not, so its scope is taken to list them
 * all. */
static bool add_everything(struct planner *planner)
{
    const struct scope *scope = &planner->target->scope;
    bool may = planner->target->may_purge_all && takes(planner, SELECT_EVERYTHING) &&
               (scope->everything || !takes(planner, SELECT_ORIGIN));
    for (size_t i = 0; i < scope->count + scope->wildcard_count; i++)
        may &= (i < scope->count ? scope->prefixes[i] : scope->wildcards[i - scope->count])
                   .target.length == 1;
    if (may && !planner->has_everything)
        forwards_add_item(planner->db, &planner->item, SELECT_EVERYTHING, NULL, "");
    planner->has_everything |= may;
    return may;
}

/* False if the target cannot be told of it, or of a wider prefix within the scope. */
static bool add_prefix(struct planner *planner, enum selector_type type, const struct uri *prefix)
{
    URI(sent);
    sent.origin = prefix->origin;
    buffer_copy(&sent.target, &prefix->target);
    if (!db_require(planner->db, &sent.target))
        return false;
    if (planner->target->kind->fit_prefix)
        planner->target->kind->fit_prefix(&type, &sent.target);
    if (type == SELECT_STRING_PREFIX && !takes(planner, type)) {
        if (!strchr(sent.target.data, '?'))
            buffer_cut(&sent.target,
                       (size_t)(strrchr(sent.target.data, '/') + 1 - sent.target.data));
        type = SELECT_PREFIX;
    }
    if (!takes(planner, type) || !scope_covers(&planner->target->scope, type, &sent))
        return false;
    bool is_whole = sent.target.length == 1 && takes(planner, SELECT_ORIGIN);
    forwards_add_item(planner->db, &planner->item, is_whole ? SELECT_ORIGIN : type, &sent.origin,
                      is_whole ? "" : sent.target.data);
    return true;
}

/* All that the scope has at the origin. */
static void widen(struct planner *planner, const struct origin *origin)
{
    struct larder_error error;
    BUFFER(name);
    SCOPE(part);
    origin_add(&name, origin);
    if (strings_contain(&planner->widened, buffer_text(&name)))
        return;
    strings_add(&planner->widened, buffer_text(&name));
    if (covers_origin(&planner->target->scope, origin) && takes(planner, SELECT_ORIGIN)) {
        forwards_add_item(planner->db, &planner->item, SELECT_ORIGIN, origin, "");
        return;
    }
    if (!scope_at_origin(&planner->target->scope, origin, &part, &error))
        db_abort(planner->db, &error);
    for (size_t i = 0; i < part.count; i++)
        planner->is_unsure |=
            !add_prefix(planner, SELECT_PREFIX, &part.prefixes[i]) && !add_everything(planner);
}

static void widen_all(struct planner *planner)
{
    const struct scope *scope = &planner->target->scope;
    if (add_everything(planner))
        return;
    for (size_t i = 0; i < scope->count; i++)
        widen(planner, &scope->prefixes[i].origin);
    if (!scope->everything && !scope->wildcard_count)
        return;
    /* Nothing lists the hosts that the target may have. */
    QUERY(stored, planner->db, SQL_SELECT_ORIGINS, .host = TEXT(""), .first_id = INT(0));
    while (query_next(&stored)) {
        struct origin listed = ORIGIN_OF(&stored);
        for (enum scheme scheme = SCHEME_HTTP; scheme <= SCHEME_HTTPS && !host_is_wild(listed.host);
             scheme++) {
            struct origin origin = origin_with_scheme(listed, scheme);
            if (origin_fits(&listed, &origin))
                widen(planner, &origin);
        }
    }
}

static bool sees_tags(const struct planner *planner, const struct config *config,
                      const struct origin *origin)
{
    const struct target *target = planner->target;
    if (target->tags != TAGS_AS_SEEN)
        return target->tags == TAGS_ALWAYS;
    QUERY(seen, planner->db, SQL_FORWARD_SEES_TAGS, .target = TEXT(target->section.name),
          .host = TEXT(origin->host));
    return query_next(&seen) ? seen.sees_tags.number
                             : target->kind->tag_header && sites_find(&config->sites, origin);
}

static void add_groups(struct planner *planner, const struct origin *origin,
                       const struct buffer *groups, bool are_seen)
{
    are_seen &= takes(planner, SELECT_GROUP) && covers_origin(&planner->target->scope, origin);
    EACH_STRING (group, groups)
        are_seen &= target_takes_tag(planner->target->kind, group);
    if (!are_seen) {
        widen(planner, origin);
        return;
    }
    EACH_STRING (group, groups)
        forwards_add_item(planner->db, &planner->item, SELECT_GROUP, origin, group);
}

static void add_selector(struct planner *planner, enum selector_type type,
                         const struct uri *selector)
{
    struct larder_error error;
    SCOPE(part);
    if (!scope_covers(&planner->target->scope, type, selector)) {
        if (!scope_at_origin(&planner->target->scope, &selector->origin, &part, &error))
            db_abort(planner->db, &error);
        for (size_t i = 0; i < part.count; i++)
            if (selector_covers(type, selector, SELECT_PREFIX, &part.prefixes[i]))
                add_selector(planner, SELECT_PREFIX, &part.prefixes[i]);
    } else if (type == SELECT_URI && takes(planner, type)) {
        forwards_add_item(planner->db, &planner->item, type, &selector->origin,
                          selector->target.data);
    } else if (type == SELECT_ORIGIN ||
               !add_prefix(planner, type == SELECT_URI ? SELECT_PREFIX : type, selector)) {
        widen(planner, &selector->origin);
    }
}

int64_t plan_next_entry(struct db *db, const struct config *config, const struct target *target,
                        int64_t after, bool *has_others)
{
    for (;;) {
        BUFFER(nodes);
        QUERY(next, db, SQL_FORWARD_UNPLANNED, .target = TEXT(target->section.name),
              .after = INT(after));
        if (!query_next(&next))
            return 0;
        after = next.entry.number;
        if (next.is_done.number && !replica_owed(db, config, after, &nodes))
            return after;
        *has_others = true;
    }
}

void plan_entry(struct db *db, const struct config *config, const struct target *target,
                const struct target_access *access, int64_t entry)
{
    struct value name = TEXT(target->section.name);
    struct larder_error error;
    struct entry details;
    EVENT(event);
    BUFFER(via);
    BUFFER(filter);
    URI(selector);
    QUERY(owed, db, SQL_FORWARD_UNPLANNED, .target = name, .after = INT(entry - 1));
    if (!query_next(&owed) || owed.entry.number != entry ||
        !journal_get(db, entry, &details, &event))
        return;
    bool has_untagged = owed.has_untagged.number;
    query_copy(&owed, via, &via);
    query_end(&owed);
    /* The target's copy was stored at another time, and it may compress. */
    event.only.stored_before = event.only.stored_after = event.only.least_size = 0;
    filter_put(&filter, NULL, &event.only);
    db_require(db, &filter);
    AUTO(planner_free)
    struct planner planner = {db, target, access->types,
                              .item = {target, entry, true, event_change(&event), buffer_text(&via),
                                       buffer_text(&filter)}};
    EACH_STRING (text, &event.selectors) {
        if (event.type == SELECT_EVERYTHING)
            widen_all(&planner);
        else if (!uri_parse_stored(slice_of(text), &selector, &error))
            db_abort(db, &error);
        else if (event.type == SELECT_GROUP)
            add_groups(&planner, &selector.origin, &event.groups,
                       !has_untagged && sees_tags(&planner, config, &selector.origin));
        else
            add_selector(&planner, event.type, &selector);
    }
    db_run(db, SQL_FORWARD_READY_ITEMS, .target = name, .entry = INT(entry));
    db_run(db, SQL_FORWARD_SET_PLANNED, .target = name, .entry = INT(entry),
           .shortfall = TEXT(planner.is_unsure ? UNSURE : NULL));
    plan_settle(db, target, entry);
}

bool plan_is_overfull(struct db *db, const struct target *target)
{
    struct value name = TEXT(target->section.name);
    int64_t count = db_number(db, SQL_FORWARD_COUNT_ITEMS, .target = name);
    if (count > target->max_backlog)
        return true;
    int64_t requests = 0, rate = target_rate(target, SELECT_ORIGIN);
    for (enum selector_type type = SELECT_PREFIX; rate && count > rate && type < SELECT_EVERYTHING;
         type++) {
        int64_t size = target_batch_size(target, type);
        if (type != SELECT_ORIGIN && (target->kind->limited & TYPE_BIT(type)))
            requests +=
                (db_number(db, SQL_FORWARD_COUNT_DISTINCT, .target = name, .type = INT(type)) +
                 size - 1) /
                size;
    }
    return requests > rate;
}

void plan_collapse(struct db *db, const struct target *target, const struct target_access *access)
{
    struct value name = TEXT(target->section.name);
    struct larder_error error;
    struct origin origin;
    BUFFER(origins);
    AUTO(planner_free)
    struct planner planner = {db, target, access->types,
                              .item = {target, 0, true, CHANGE_PURGE, "", ""}};
    QUERY(named, db, SQL_FORWARD_BACKLOG_ORIGINS, .target = name);
    while (query_next(&named)) {
        strings_add(&origins, named.origin.text);
        planner.item.entry = larger(planner.item.entry, named.entry.number);
    }
    if (!db_require(db, &origins) || !db_run(db, SQL_FORWARD_REMOVE_BACKLOG, .target = name))
        return;
    EACH_STRING (text, &origins) {
        if (origin_parse(slice_of(text), &origin, &error))
            widen(&planner, &origin);
        else
            widen_all(&planner);
    }
    db_run(db, SQL_FORWARD_MERGE_ENTRIES, .target = name, .entry = INT(planner.item.entry),
           .shortfall = TEXT(planner.is_unsure ? DROPPED : NULL));
    plan_settle(db, target, planner.item.entry);
}

void plan_settle(struct db *db, const struct target *target, int64_t entry)
{
    const char *name = target->section.name;
    int64_t accepted = 0;
    QUERY(sent, db, SQL_FORWARD_SETTLE, .target = TEXT(name), .entry = INT(entry),
          .now = INT(larder_now()));
    while (query_next(&sent)) {
        accepted += sent.shortfall.null;
        if (sent.shortfall.null)
            log_notice("invalidation %" PRId64 ": accepted by %s", sent.entry.number, name);
        else
            log_warning("invalidation %" PRId64 ": failed at %s: %s", sent.entry.number, name,
                        sent.shortfall.text);
    }
    if (accepted)
        db_run(db, SQL_FORWARD_COUNT_ACCEPTED, .target = TEXT(name), .count = INT(accepted));
}
