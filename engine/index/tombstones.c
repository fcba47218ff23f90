#include "engine/index/tombstones.h"

#include "engine/keys/decoded.h"

/* Goes before a selector's other spellings, which count only for a cache that decodes paths. */
#define RESPELLED "~"

enum {
    /* In selectors and groups, and in bytes of them. */
    SMALL_EVENT = 256,
    SMALL_EVENT_BYTES = 64 * 1024,
    MOST_REMOVED_FORMS = 16384
};

/* Stored in the database. Each PREFIX follows its TARGET. */
enum tombstone_kind {
    TOMBSTONE_TARGET,
    TOMBSTONE_PREFIX,
    TOMBSTONE_GROUP,
    UNCACHEABLE_TARGET,
    UNCACHEABLE_PREFIX,
    /* From here on, a TARGET and a PREFIX for each form of alias. */
    TOMBSTONE_FORMS = 16,
    TOMBSTONE_GROUP_ANYWHERE = TOMBSTONE_FORMS + 2 * FORM_LIMIT
};

static enum tombstone_kind kind_of_form(int form)
{
    return form == FORM_EXACT ? TOMBSTONE_TARGET
                              : (enum tombstone_kind)(TOMBSTONE_FORMS + 2 * form);
}

struct tombstone_writer {
    struct db *db;
    enum tombstone_kind target_kind;
    bool removes;
    int64_t id;
    larder_time at;
    enum change change;
    uint64_t forms;
    const struct config *config; /* set if there are any forms */
    bool *caught; /* if set, nothing is written; it learns whether any has caught a file */
    struct tombstone_list *list; /* if set, those that are `wanted` go there instead */
    enum {
        WANT_EXACT,
        WANT_OWN_HOSTS,
        WANT_WILD_HOSTS
    } wanted;
};

static void put_in_list(const struct tombstone_writer *writer, const struct origin *origin,
                        enum tombstone_kind kind, struct value text)
{
    bool is_wild = host_is_wild(origin->host);
    writer->list->items.failed |= text.type == VALUE_LOST;
    if (writer->wanted == (kind < TOMBSTONE_FORMS ? WANT_EXACT
                           : is_wild              ? WANT_WILD_HOSTS
                                                  : WANT_OWN_HOSTS))
        tombstone_list_add(writer->list, origin, (int)kind, (struct slice){text.data, text.length});
}

static void put(const struct tombstone_writer *writer, const struct origin *origin,
                enum tombstone_kind kind, struct value text)
{
    if (writer->list)
        put_in_list(writer, origin, kind, text);
    else if (writer->caught)
        *writer->caught |=
            db_number(writer->db, SQL_TOMBSTONES_HAS_CAUGHT, .host = TEXT(origin->host),
                      .kind = INT(kind), .text = text, .scheme = INT(origin->scheme),
                      .port = INT(origin->port), .id = INT(writer->id)) != 0;
    else if (writer->removes)
        db_run(writer->db, SQL_TOMBSTONES_REMOVE, .host = TEXT(origin->host), .kind = INT(kind),
               .text = text, .scheme = INT(origin->scheme), .port = INT(origin->port),
               .id = INT(writer->id));
    else
        db_run(writer->db, SQL_TOMBSTONES_ADD, .host = TEXT(origin->host), .kind = INT(kind),
               .text = text, .scheme = INT(origin->scheme), .port = INT(origin->port),
               .id = INT(writer->id), .at = INT(writer->at),
               .purge = INT(writer->change == CHANGE_PURGE),
               .soft = INT(writer->change == CHANGE_EXPIRE));
}

/* For the aliases whose host is wild. */
static void put_anywhere(const struct tombstone_writer *writer, const struct origin *origin,
                         enum tombstone_kind kind, struct value text)
{
    bool is_unnamed = false;
    for (size_t i = 0; i < writer->config->cache_count; i++) {
        const struct keys *keys = &writer->config->caches[i].keys;
        is_unnamed |= keys->forms && keys->has_unnamed && !keys_name_host(keys, origin->host);
    }
    put(writer, &(struct origin){origin->scheme, origin->port, ANY_HOST}, kind, text);
    if (is_unnamed)
        put(writer, &(struct origin){origin->scheme, origin->port, UNNAMED_HOST}, kind, text);
}

static void put_in_forms(const struct tombstone_writer *writer, const struct origin *origin,
                         struct span span, struct buffer *text)
{
    for (int form = FORM_DECODED; writer->forms >> form; form++) {
        if (!(writer->forms & FORM_BIT(form)))
            continue;
        enum tombstone_kind kind = kind_of_form(form) + form_of_span(form, span, text);
        put(writer, origin, kind, TEXT_OF(text));
        put_anywhere(writer, origin, kind, TEXT_OF(text));
    }
}

static void put_group(const struct tombstone_writer *writer, const struct origin *origin,
                      const char *group)
{
    put(writer, origin, TOMBSTONE_GROUP, TEXT(group));
    if (writer->forms)
        put_anywhere(writer, origin, TOMBSTONE_GROUP_ANYWHERE, TEXT(group));
}

static void put_spellings(const struct tombstone_writer *writer, enum selector_type type,
                          const struct uri *uri)
{
    BUFFER(spellings);
    BUFFER(target);
    BUFFER(text);
    decoded_spellings(type, &uri->target, &spellings);
    db_require(writer->db, &spellings);
    EACH_STRING (spelling, &spellings) {
        buffer_set(&target, RESPELLED);
        buffer_add_text(&target, spelling);
        if (!db_require(writer->db, &target))
            return;
        struct spans spans = selector_spans(type, &target, false);
        for (size_t i = 0; i < spans.count; i++) {
            span_text(spans.list[i], &text);
            put(writer, &uri->origin, writer->target_kind + spans.list[i].prefix, TEXT_OF(&text));
        }
    }
}

static void put_selector(const struct tombstone_writer *writer, enum selector_type type,
                         const char *selector, const struct buffer *groups)
{
    URI(uri);
    BUFFER(text);
    struct larder_error error;
    if (type == SELECT_EVERYTHING) {
        /* No target is empty, so this cannot be confused with a host named "*". */
        put(writer, &(struct origin){SCHEME_ANY, PORT_ANY, "*"}, TOMBSTONE_TARGET, TEXT(""));
    } else if (!uri_parse_stored(slice_of(selector), &uri, &error)) {
        db_abort(writer->db, &error);
    } else if (type == SELECT_GROUP) {
        EACH_STRING (group, groups)
            put_group(writer, &uri.origin, group);
        put_group(writer, &uri.origin, UNKNOWN_GROUPS);
    } else {
        struct spans spans = selector_spans(type, &uri.target, false);
        for (size_t i = 0; i < spans.count; i++) {
            span_text(spans.list[i], &text);
            put(writer, &uri.origin, writer->target_kind + spans.list[i].prefix, TEXT_OF(&text));
            put_in_forms(writer, &uri.origin, spans.list[i], &text);
        }
        put_spellings(writer, type, &uri);
    }
}

static void put_event(const struct tombstone_writer *writer, const struct event *event)
{
    EACH_STRING (selector, &event->selectors)
        put_selector(writer, event->type, selector, &event->groups);
}

static bool is_small(const struct event *event)
{
    return event->selectors.length + event->groups.length <= SMALL_EVENT_BYTES &&
           strings_count(&event->selectors) * (1 + strings_count(&event->groups)) <= SMALL_EVENT;
}

static void fill_list(struct tombstone_writer writer, const struct event *event,
                      struct tombstone_list *list)
{
    writer.list = list;
    put_event(&writer, event);
    db_require_memory(writer.db, tombstone_list_sort(list));
}

/* True at the end of the list. */
static bool put_listed(const struct tombstone_writer *writer, struct tombstone_list *list,
                       int64_t count)
{
    for (struct listed_tombstone next; count-- > 0;) {
        if (!db_ok(writer->db) || !tombstone_list_next(list, &next))
            return true;
        put(writer, &next.origin, (enum tombstone_kind)next.kind,
            (struct value){VALUE_TEXT, 0, next.text.data, next.text.length});
    }
    return false;
}

/* Of a large event, only the exact ones. */
static void put_at_once(struct tombstone_writer writer, const struct event *event)
{
    AUTO(tombstone_list_free) struct tombstone_list list = {0};
    if (is_small(event)) {
        put_event(&writer, event);
        return;
    }
    writer.forms = 0;
    fill_list(writer, event, &list);
    put_listed(&writer, &list, INT64_MAX);
}

static struct tombstone_writer adder(struct db *db, const struct event *event,
                                     const struct config *config, int64_t id, larder_time at)
{
    return (struct tombstone_writer){.db = db,
                                     .id = id,
                                     .at = at,
                                     .change = event_change(event),
                                     .forms = config_forms(config),
                                     .config = config};
}

void tombstones_add(struct db *db, const struct event *event, const struct config *config,
                    int64_t id, larder_time at)
{
    put_at_once(adder(db, event, config, id, at), event);
}

bool tombstones_add_forms(struct db *db, const struct event *event, const struct config *config,
                          int64_t id, larder_time at, struct forms_progress *progress,
                          int64_t count)
{
    struct tombstone_writer writer = adder(db, event, config, id, at);
    if (!progress->stage && is_small(event))
        progress->stage = 2 * FORM_LIMIT;
    /* Groups have one form, which any other brings with it. */
    writer.forms &= event->type == SELECT_GROUP ? FORM_BIT(FORM_WHOLE) : ~FORM_BIT(FORM_EXACT);
    while (progress->stage < 2 * FORM_LIMIT && !(writer.forms & FORM_BIT(progress->stage / 2)))
        progress->stage++;
    if (progress->stage == 2 * FORM_LIMIT)
        return true;
    writer.forms = FORM_BIT(progress->stage / 2);
    writer.wanted = progress->stage % 2 ? WANT_WILD_HOSTS : WANT_OWN_HOSTS;
    if (!progress->list.sorted)
        fill_list(writer, event, &progress->list);
    if (put_listed(&writer, &progress->list, count)) {
        tombstone_list_free(&progress->list);
        progress->stage++;
    }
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
    put_at_once((struct tombstone_writer){.db = db, .removes = true, .id = id}, event);
}

bool tombstones_have_caught(struct db *db, const struct event *event, const struct config *config,
                            int64_t id)
{
    bool caught = false;
    struct tombstone_writer writer = {
        .db = db, .id = id, .forms = config_forms(config), .config = config, .caught = &caught};
    EACH_STRING (selector, &event->selectors)
        put_selector(&writer, event->type, selector, &event->groups);
    return caught;
}

static void add_uncacheable(struct db *db, bool prefix, const char *selector, int64_t id)
{
    put_selector(&(struct tombstone_writer){.db = db, .target_kind = UNCACHEABLE_TARGET, .id = id},
                 prefix ? SELECT_PREFIX : SELECT_URI, selector, &(struct buffer){0});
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
            /* Rules can share a tombstone, so the host's are made again from the rules that remain.
             */
            db_run(db, SQL_UNCACHEABLE_UNMARK_HOST, .host = TEXT(host));
            QUERY(rules, db, SQL_UNCACHEABLE_LIST, .first_host = TEXT(host),
                  .last_host = TEXT(host));
            while (query_next(&rules))
                add_uncacheable(db, rules.prefix.number, rules.uri.text, rules.id.number);
        }
    }
}

struct tombstone_search {
    struct db *db;
    const struct cache *cache;
    const struct origin *stored;
    struct origin marked; /* the host being tried */
    enum tombstone_kind target_kind;
    struct tombstones found;
    bool is_alias;
    bool notes_catch;
};

static bool has_marked_origin(const struct tombstone_search *search)
{
    const struct origin *marked = &search->marked;
    if (marked->scheme == SCHEME_ANY)
        return true;
    return search->is_alias ? alias_has_origin(search->stored, marked)
           : search->cache  ? cache_origin_matches(search->stored, marked)
                            : origin_equal(search->stored, marked);
}

static void collect(struct tombstone_search *search, enum tombstone_kind kind, struct value text)
{
    struct origin *marked = &search->marked;
    QUERY(query, search->db, SQL_TOMBSTONES_GET, .host = TEXT(marked->host), .kind = INT(kind),
          .text = text);
    while (query_next(&query)) {
        marked->scheme = (enum scheme)query.scheme.number;
        marked->port = (int)query.port.number;
        if (!has_marked_origin(search))
            continue;
        if (search->notes_catch)
            db_run(search->db, SQL_TOMBSTONES_NOTE_CATCH, .host = TEXT(marked->host),
                   .kind = INT(kind), .text = text, .scheme = INT(marked->scheme),
                   .port = INT(marked->port));
        struct tombstones *found = &search->found;
        found->id = larger(found->id, query.id.number);
        found->at = larger(found->at, query.at.number);
        found->hard_id = larger(found->hard_id, query.hard_id.number);
        found->hard_at = larger(found->hard_at, query.hard_at.number);
        found->purge_id = larger(found->purge_id, query.purge_id.number);
        found->purge_at = larger(found->purge_at, query.purge_at.number);
    }
}

/*
 * The nearest mark at or before the text either is a prefix of it, or shares with it every prefix
 * that is marked. Either way the text gets shorter, so there are few steps.
 */
static void collect_prefixes(struct tombstone_search *search, struct buffer *text)
{
    BUFFER(nearest);
    while (text->length) {
        {
            QUERY(query, search->db, SQL_TOMBSTONES_PREFIX_BEFORE,
                  .host = TEXT(search->marked.host), .kind = INT(search->target_kind + 1),
                  .text = TEXT_OF(text));
            if (!query_next(&query))
                return;
            query_copy(&query, text, &nearest);
        }
        size_t shared = 0;
        while (shared < nearest.length && nearest.data[shared] == text->data[shared])
            shared++;
        if (shared && shared == nearest.length) {
            collect(search, search->target_kind + 1, TEXT_OF(&nearest));
            shared--;
        }
        buffer_cut(text, shared);
    }
}

static void search_target(struct tombstone_search *search, const char *lead, const struct uri *uri)
{
    BUFFER(text);
    buffer_add_text(&text, lead);
    buffer_add(&text, uri->target.data, uri->target.length);
    text.failed |= uri->target.failed;
    collect(search, search->target_kind, TEXT_OF(&text));
    if (search->cache && search->cache->kind->merges_empty_query &&
        !strchr(buffer_text(&text), '?')) {
        buffer_add_byte(&text, '?');
        collect(search, search->target_kind, TEXT_OF(&text));
    }
    collect_prefixes(search, &text);
}

/* Whether a mark of that kind is of another spelling. Those sort after all the rest. */
static bool any_respelled(const struct tombstone_search *search, enum tombstone_kind kind)
{
    QUERY(query, search->db, SQL_TOMBSTONES_PREFIX_BEFORE, .host = TEXT(search->marked.host),
          .kind = INT(kind), .text = TEXT(RESPELLED "\x7f"));
    return query_next(&query) && text_starts(query.text.text, RESPELLED);
}

static void search_spellings(struct tombstone_search *search, const struct uri *uri)
{
    search_target(search, "", uri);
    if (search->cache && search->cache->kind->decodes_paths &&
        (any_respelled(search, search->target_kind) ||
         any_respelled(search, search->target_kind + 1)))
        search_target(search, RESPELLED, uri);
}

static void search_host(struct tombstone_search *search, const struct uri *uri,
                        const struct buffer *groups)
{
    search->marked = uri->origin;
    search_spellings(search, uri);
    EACH_STRING (group, groups)
        collect(search, TOMBSTONE_GROUP, TEXT(group));
}

struct tombstones tombstones_find(struct db *db, const struct cache *cache, const struct uri *uri,
                                  const struct buffer *groups)
{
    struct tombstone_search search = {db,  cache, &uri->origin, {.host = "*"}, TOMBSTONE_TARGET,
                                      {0}, false, false};
    collect(&search, TOMBSTONE_TARGET, TEXT(""));
    search_host(&search, uri, groups);
    return search.found;
}

static void search_aliases(struct db *db, const struct cache *cache, const struct aliases *aliases,
                           const struct buffer *groups, bool notes_catch,
                           struct tombstones *tombstones)
{
    for (size_t i = 0; i < aliases->count; i++) {
        const struct alias *alias = &aliases->list[i];
        bool is_wild = host_is_wild(alias->origin.host);
        struct tombstone_search search = {.db = db,
                                          .cache = cache,
                                          .stored = &alias->origin,
                                          .marked = alias->origin,
                                          .target_kind = kind_of_form(alias->form),
                                          .found = *tombstones,
                                          .is_alias = true,
                                          .notes_catch = notes_catch};
        search_spellings(&search, &(struct uri){.target = alias->text});
        EACH_STRING (group, groups)
            collect(&search, is_wild ? TOMBSTONE_GROUP_ANYWHERE : TOMBSTONE_GROUP, TEXT(group));
        *tombstones = search.found;
    }
}

void tombstones_find_aliases(struct db *db, const struct cache *cache,
                             const struct aliases *aliases, const struct buffer *groups,
                             struct tombstones *tombstones)
{
    search_aliases(db, cache, aliases, groups, false, tombstones);
}

void tombstones_note_catch(struct db *db, const struct cache *cache, const struct stored *stored,
                           const struct buffer *groups)
{
    struct tombstone_search search = {
        .db = db, .cache = cache, .stored = &stored->uri.origin, .notes_catch = true};
    search_host(&search, &stored->uri, groups);
    search_aliases(db, cache, &stored->aliases, groups, true, &search.found);
}

int64_t tombstones_uncacheable(struct db *db, const struct cache *cache, const struct uri *uri)
{
    if (!db_number(db, SQL_UNCACHEABLE_ANY))
        return 0;
    struct tombstone_search search = {db,  cache, &uri->origin, {0}, UNCACHEABLE_TARGET,
                                      {0}, false, false};
    search_host(&search, uri, &(struct buffer){0});
    return search.found.id;
}

/* Rules outlast configurations, so they have no tombstones in the aliases' forms. */
int64_t tombstones_uncacheable_aliases(struct db *db, const struct aliases *aliases)
{
    struct larder_error error;
    URI(rule);
    for (size_t i = 0; i < aliases->count; i++) {
        const struct alias *alias = &aliases->list[i];
        const char *host = alias->origin.host;
        QUERY(rules, db, SQL_UNCACHEABLE_LIST, .first_host = TEXT(host_is_wild(host) ? "" : host),
              .last_host = TEXT(host_is_wild(host) ? "\x7f" : host));
        while (query_next(&rules)) {
            if (!uri_parse_stored(slice_of(rules.uri.text), &rule, &error))
                db_abort(db, &error);
            else if (alias_is_selected(alias, rules.prefix.number ? SELECT_PREFIX : SELECT_URI,
                                       &rule))
                return rules.id.number;
        }
    }
    return 0;
}

struct decision tombstones_since(struct db *db, const struct cache *cache, const struct uri *uri,
                                 const struct buffer *groups, int64_t epoch)
{
    return late_fill_judge((struct fill){.epoch = epoch}, tombstones_find(db, cache, uri, groups),
                           0);
}
