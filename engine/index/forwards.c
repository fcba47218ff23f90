#include "engine/index/forwards.h"

#include "engine/base/json_write.h"
#include "engine/http/groups.h"

enum {
    NAME_LENGTH = 16,
    MOST_HOPS = 8
};

/* False if the event has been here before, or has gone too far. */
static bool extend_via(struct db *db, const char *given, struct buffer *via)
{
    QUERY(own, db, SQL_FORWARD_OWN_NAME);
    int hops = 0;
    if (!query_next(&own))
        return false;
    for (struct slice rest = slice_of(given ? given : ""), name; slice_next(&rest, ", ", &name);) {
        if (slice_is(name, own.name.text) || ++hops == MOST_HOPS)
            return false;
        if (name.length == NAME_LENGTH && is_token(name))
            buffer_format(via, "%.*s ", NAME_LENGTH, name.data);
    }
    buffer_add_text(via, own.name.text);
    return db_require(db, via);
}

void forwards_post(struct db *db, const struct config *config, int64_t entry,
                   const struct event *event)
{
    BUFFER(via);
    if (!config->target_count || event->attribute == ATTRIBUTE_CLEAR ||
        !extend_via(db, event->via, &via))
        return;
    EACH_TARGET (target, config)
        if (scope_overlaps_event(&target->scope, event))
            db_run(db, SQL_FORWARD_POST, .entry = INT(entry), .target = TEXT(target->section.name),
                   .via = TEXT_OF(&via));
}

void forwards_add_item(struct db *db, const struct forward_item *item, enum selector_type type,
                       const struct origin *origin, const char *text)
{
    BUFFER(name);
    if (origin)
        origin_add(&name, origin);
    /* Only the API tells an invalidation from a purge. The fewer kinds of item, the more can merge.
     */
    const struct target_kind *kind = item->target->kind;
    bool is_api = kind->read_access;
    bool keeps_change =
        is_api || (item->change == CHANGE_EXPIRE && kind->has_soft && type != SELECT_EVERYTHING);
    if (db_require(db, &name))
        db_run(db, SQL_FORWARD_ADD_ITEM, .target = TEXT(item->target->section.name),
               .entry = INT(item->entry), .is_ready = INT(item->is_ready), .type = INT(type),
               .change = INT(keeps_change ? item->change : CHANGE_PURGE),
               .origin = TEXT(buffer_text(&name)), .via = TEXT(kind->shares_tags ? "" : item->via),
               .filter = TEXT(is_api ? item->filter : ""), .text = TEXT(text));
}

/* Takes away and adds what the server does between its file and the target. */
static void show_as_sent(const struct target *target, const struct row *row, struct buffer *headers)
{
    const struct cache *cache = row->cache;
    if (cache->kind->stores_with_rows || cache->hides_vendor_tags)
        groups_hide_vendors(headers, cache->tag_headers);
    if (cache->hides_groups)
        headers_remove(headers, "Cache-Groups");
    if (!cache->kind->stores_with_rows)
        return;
    groups_limit_field(headers);
    target_offer_tags(target->kind, &row->groups, headers);
}

static bool shows_a_tag(const struct target *target, const struct row *row, int root,
                        const struct event *event)
{
    struct place place = row_place(row, root);
    struct larder_error ignored;
    STORED(stored);
    BUFFER(tags);
    if (root < 0 || read_response(&place, NULL, &stored, &ignored) != READ_RESPONSE)
        return false;
    show_as_sent(target, row, &stored.headers);
    target_read_tags(target->kind, &stored.headers, &tags);
    EACH_STRING (tag, &tags)
        if (strings_contain(&event->groups, tag))
            return true;
    return false;
}

/* Under each scheme that the row may have, within the scope. Returns how many that is. */
static int64_t add_urls(struct db *db, const struct forward_item *item, const struct uri *stored)
{
    int64_t count = 0;
    for (enum scheme scheme = SCHEME_HTTP;
         scheme <= SCHEME_HTTPS && !host_is_wild(stored->origin.host); scheme++) {
        struct uri uri = {origin_with_scheme(stored->origin, scheme), stored->target};
        if (!scope_covers(&item->target->scope, SELECT_URI, &uri) ||
            (stored->origin.scheme != scheme && stored->origin.scheme != SCHEME_ANY))
            continue;
        count++;
        forwards_add_item(db, item, SELECT_URI, &uri.origin, uri.target.data);
    }
    return count;
}

static void note_for_target(struct db *db, const struct forward_item *item, const struct row *row,
                            int root, const struct event *event, const struct uri *uri,
                            int64_t urls_so_far)
{
    const struct target *target = item->target;
    const struct target_kind *kind = target->kind;
    struct value entry = INT(item->entry), name = TEXT(target->section.name);
    if (item->is_ready) {
        if (add_urls(db, item, uri))
            db_run(db, SQL_FORWARD_REOPEN, .entry = entry, .target = name);
        return;
    }
    bool is_group = event->type == SELECT_GROUP,
         is_untagged = is_group && target->tags == TAGS_NEVER;
    /* An invalid row may have no file, and what it was sent with has been purged once already. */
    if (is_group && target->tags == TAGS_AS_SEEN &&
        (!row->invalid || !row->cache->kind->invalidates_by_removing)) {
        is_untagged = !shows_a_tag(target, row, root, event);
        db_run(db, SQL_FORWARD_NOTE_HOST, .target = name, .host = TEXT(uri->origin.host),
               .sees_tags = INT(!is_untagged));
    }
    /* Where the wider request may have to wait, or may not be possible, the known pages go first.
     */
    bool lacks_prefixes = !(kind->types & TYPE_BIT(SELECT_STRING_PREFIX));
    bool is_widened = is_untagged || (event->type != SELECT_URI && lacks_prefixes &&
                                      (!is_group || !scope_covers_event(&target->scope, event)));
    int64_t urls = is_widened && kind->rate && urls_so_far < target->max_backlog / 2
                       ? add_urls(db, item, uri)
                       : 0;
    if (is_untagged || urls)
        db_run(db, SQL_FORWARD_NOTE_ROW, .entry = entry, .target = name,
               .is_untagged = INT(is_untagged), .urls = INT(urls));
}

void forwards_note_row(struct db *db, const struct config *config, const struct row *row, int root,
                       int64_t entry, const struct event *event)
{
    if (!config->target_count)
        return;
    URI(uri);
    QUERY(stored, db, SQL_FORWARD_STORED_ORIGIN, .id = INT(row->id));
    if (!query_next(&stored))
        return;
    uri.origin = ORIGIN_OF(&stored);
    query_copy(&stored, target, &uri.target);
    EACH_TARGET (target, config) {
        BUFFER(via);
        QUERY(owed, db, SQL_FORWARD_OF_ENTRY, .entry = INT(entry),
              .target = TEXT(target->section.name));
        if (!query_next(&owed))
            continue;
        query_copy(&owed, via, &via);
        struct forward_item item = {
            target, entry, !owed.waits_for.null, event_change(event), buffer_text(&via), ""};
        int64_t urls = owed.urls.number;
        query_end(&owed);
        if (db_ok(db))
            note_for_target(db, &item, row, root, event, &uri, urls);
    }
}

void forwards_load(struct db *db, int64_t entry, struct buffer *states)
{
    buffer_cut(states, 0);
    QUERY(row, db, SQL_FORWARD_STATES, .entry = INT(entry));
    while (query_next(&row)) {
        strings_add(states, row.target.text);
        strings_add(states, row.state.text);
        strings_add(states, row.error.text);
    }
    db_require(db, states);
}

bool forward_state_next(const struct buffer *states, struct forward_state *state)
{
    if (!states || !states->length || states->failed)
        return false;
    state->target = state->error ? state->error + strlen(state->error) + 1 : states->data;
    if (state->target >= states->data + states->length)
        return false;
    state->state = state->target + strlen(state->target) + 1;
    state->error = state->state + strlen(state->state) + 1;
    return true;
}

void forwards_put(struct buffer *out, const struct buffer *states)
{
    if (!states || !states->length)
        return;
    json_open(out, "forwards", '[');
    for (struct forward_state each = {0}; forward_state_next(states, &each);) {
        json_open(out, NULL, '{');
        json_put_text(out, "target", each.target);
        json_put_text(out, "state", each.state);
        if (*each.error)
            json_put_text(out, "error", each.error);
        json_close(out, '}');
    }
    json_close(out, ']');
}
