#include "engine/index/walk.h"

#include <inttypes.h>

#include "engine/index/rows.h"
#include "engine/keys/condition.h"

enum {
    STAGES = 4
};

struct walker {
    struct db *db;
    const struct config *config;
    const struct filter *only; /* NULL if the event has none */
    struct walk *walk;
    int64_t steps;
    bool count_queries;
    walk_visitor *visit;
    void *context;
    bool has_aliases; /* some row has */
    /* Where it is: one selector, at one origin of one cache. */
    struct condition condition;
    const char *alias_host; /* NULL for the URIs that rows are listed under */
    const struct keys *keys;
};

/* Each walk_ function below returns true if it reached the end of its part, and false to pause. */

void walk_free(struct walk *walk)
{
    buffer_free(&walk->target);
    *walk = (struct walk){0};
}

static void load_aliases(const struct walker *walker, int64_t id, struct aliases *aliases)
{
    QUERY(alias, walker->db, SQL_ALIASES_OF_ROW, .stored_id = INT(id));
    while (query_next(&alias) &&
           db_require_memory(walker->db,
                             array_grow(&aliases->list, aliases->count, sizeof *aliases->list))) {
        aliases->list[aliases->count].form = (int)alias.form.number;
        query_copy(&alias, text, &aliases->list[aliases->count++].text);
    }
}

static bool passes_filter(const struct walker *walker, int64_t id)
{
    AUTO(aliases_free) struct aliases aliases = {0};
    QUERY(row, walker->db, SQL_SELECT_FACTS, .id = INT(id));
    if (!query_next(&row))
        return false;
    if (walker->only->paths.length && walker->has_aliases)
        load_aliases(walker, id, &aliases);
    struct uri uri = {
        .target = {.data = (char *)row.target.text, .length = row.target.bytes.length}};
    struct facts facts = {(int)row.status.number, row.type.null ? NULL : row.type.text, true,
                          row.size.number, row.stored_at.number};
    return condition_passes(walker->only,
                            &(struct candidate){walker->keys, &uri, &aliases, NULL, facts});
}

static bool is_wanted(const struct walker *walker, int64_t id)
{
    return (!walker->walk->only_private ||
            db_number(walker->db, SQL_PRIVATE_HAS_SIGNS, .id = INT(id))) &&
           (!walker->only || passes_filter(walker, id));
}

/* `was_met` says that it has been visited under its listed URI. */
static bool meet(struct walker *walker, int64_t id, const struct column *text, bool was_met)
{
    struct walk *walk = walker->walk;
    if (walker->steps <= 0)
        return false;
    walk->row_id = id;
    if (text)
        db_copy(walker->db, text->bytes, &walk->target);
    bool is_new = !was_met && is_wanted(walker, id);
    walker->steps -= is_new || walker->count_queries;
    if (is_new && walker->visit)
        walker->visit(walker->context, id);
    return true;
}

static bool walk_rows(struct walker *walker, struct query *query, const struct column *id,
                      const struct column *target)
{
    while (query_step(query))
        if (!meet(walker, id->number, target, false))
            return false;
    return true;
}

static bool walk_key(struct walker *walker, __typeof__(SQL_SELECT_TARGET) sql, struct value key)
{
    QUERY(query, walker->db, sql, .origin_id = INT(walker->walk->origin_id), .key = key,
          .after_id = INT(walker->walk->row_id));
    return walk_rows(walker, &query.query, &query.id, NULL);
}

/* Where the walk resumes in a range, and what sorts after all of it. */
struct bounds {
    struct buffer from, to;
};

static void bounds_free(struct bounds *bounds)
{
    buffer_free(&bounds->from);
    buffer_free(&bounds->to);
}

static struct bounds bounds_of(const struct walk *walk, const char *range)
{
    struct bounds bounds = {0};
    const char *text = range + 1, *last = buffer_text(&walk->target);
    buffer_set(&bounds.from, *range == RANGE_STARTS && text_starts(last, text) ? last : text);
    buffer_set(&bounds.to, text);
    /* Indexed texts are printable ASCII. */
    buffer_add(&bounds.to, "\x7f", *range == RANGE_STARTS);
    return bounds;
}

static bool walk_listed_range(struct walker *walker, const char *range)
{
    struct walk *walk = walker->walk;
    AUTO(bounds_free) struct bounds bounds = bounds_of(walk, range);
    if (!walk_key(walker, SQL_SELECT_TARGET, TEXT_OF(&bounds.from)))
        return false;
    if (*range != RANGE_STARTS)
        return true;
    bool is_unusual = walker->only && !condition_passes_status(walker->only, 200);
    QUERY(query, walker->db,
          walk->only_private ? SQL_PRIVATE_RANGE
          : is_unusual       ? SQL_SELECT_UNUSUAL
                             : SQL_SELECT_RANGE,
          .origin_id = INT(walk->origin_id), .after = TEXT_OF(&bounds.from),
          .before = TEXT_OF(&bounds.to));
    return walk_rows(walker, &query.query, &query.id, &query.target);
}

static bool reaches_alias(const struct walker *walker, int64_t scheme, int64_t port)
{
    struct origin keyed = rows_origin(scheme, walker->alias_host, port);
    return condition_reaches(&walker->condition.uri.origin, walker->keys, &keyed);
}

/* `met` has the ranges of the targets whose rows have been met under their listed URIs. */
static bool walk_alias_range(struct walker *walker, const char *range, const struct buffer *met)
{
    struct walk *walk = walker->walk;
    AUTO(bounds_free) struct bounds bounds = bounds_of(walk, range);
    QUERY(query, walker->db, SQL_ALIASES_RANGE, .host = TEXT(walker->alias_host),
          .origin_id = INT(walk->origin_id), .form = INT((int64_t)walk->form),
          .after_text = TEXT_OF(&bounds.from), .after_id = INT(walk->row_id),
          .last_text = TEXT_OF(&bounds.to));
    while (query_next(&query))
        if (reaches_alias(walker, query.scheme.number, query.port.number) &&
            !meet(walker, query.id.number, &query.text, ranges_contain(met, query.target.text)))
            return false;
    return true;
}

static void begin_part(struct walk *walk, size_t part)
{
    walk->part = part;
    walk->row_id = 0;
    buffer_cut(&walk->target, 0);
}

static bool is_spent(const struct walker *walker)
{
    return walker->count_queries && walker->steps <= 0;
}

static bool walk_group(struct walker *walker, const char *group)
{
    struct walk *walk = walker->walk;
    if (!walker->alias_host)
        return walk_key(walker, SQL_SELECT_GROUP, TEXT(group));
    QUERY(query, walker->db, SQL_ALIASES_GROUP, .host = TEXT(walker->alias_host),
          .origin_id = INT(walk->origin_id), .name = TEXT(group), .after_id = INT(walk->row_id));
    while (query_next(&query))
        if (query.id.number != walk->row_id &&
            reaches_alias(walker, query.scheme.number, query.port.number) &&
            !meet(walker, query.id.number, NULL, false))
            return false;
    return true;
}

static bool walk_groups(struct walker *walker)
{
    struct walk *walk = walker->walk;
    const struct buffer *groups = walker->condition.groups;
    while (walk->part < groups->length) {
        const char *group = groups->data + walk->part;
        if (is_spent(walker) || !walk_group(walker, group))
            return false;
        walker->steps -= walker->count_queries;
        begin_part(walk, walk->part + strlen(group) + 1);
    }
    return strings_contain(groups, UNKNOWN_GROUPS) || walk_group(walker, UNKNOWN_GROUPS);
}

static bool walk_form(struct walker *walker, const struct buffer *met)
{
    struct walk *walk = walker->walk;
    BUFFER(ranges);
    condition_ranges(&walker->condition, walker->keys, (int)walk->form, &ranges);
    for (; db_require(walker->db, &ranges) && walk->part < strings_count(&ranges);
         begin_part(walk, walk->part + 1)) {
        const char *range = strings_at(&ranges, walk->part);
        if (is_spent(walker) || !(walker->alias_host ? walk_alias_range(walker, range, met)
                                                     : walk_listed_range(walker, range)))
            return false;
        walker->steps -= walker->count_queries;
    }
    return true;
}

/* Skips to the next form that any alias has, from this one on. False if there is none. */
static bool find_form(struct walker *walker)
{
    struct walk *walk = walker->walk;
    QUERY(query, walker->db, SQL_ALIASES_NEXT_FORM, .host = TEXT(walker->alias_host),
          .origin_id = INT(walk->origin_id), .first_form = INT((int64_t)walk->form));
    if (!query_next(&query))
        return false;
    if (walk->form != (size_t)query.form.number)
        begin_part(walk, 0);
    walk->form = (size_t)query.form.number;
    return true;
}

static bool walk_aliases(struct walker *walker, bool is_listed)
{
    BUFFER(met);
    if (is_listed)
        condition_ranges(&walker->condition, walker->keys, FORM_EXACT, &met);
    for (; db_require(walker->db, &met) && find_form(walker); walker->walk->form++) {
        if (!walk_form(walker, &met))
            return false;
        begin_part(walker->walk, 0);
    }
    return true;
}

static bool walk_origin(struct walker *walker, const ROW_OF(SQL_SELECT_ORIGINS) *query)
{
    struct walk *walk = walker->walk;
    enum selector_type type = walker->condition.type;
    struct origin listed = ORIGIN_OF(query);
    const struct cache *cache = config_cache(walker->config, query->cache.text);
    bool is_listed =
        type == SELECT_EVERYTHING || origin_fits(&listed, &walker->condition.uri.origin);
    if (walk->origin_id != query->id.number) {
        walk->origin_id = query->id.number;
        walk->form = FORM_EXACT;
        begin_part(walk, 0);
    }
    if (!cache || walk->skipped == cache->kind->serving)
        return true;
    walker->keys = &cache->keys;
    if (!walker->alias_host)
        return !is_listed || (type == SELECT_GROUP ? walk_groups(walker) : walk_form(walker, NULL));
    if ((is_listed && (type == SELECT_GROUP || type == SELECT_ORIGIN)) ||
        !reaches_alias(walker, SCHEME_ANY, PORT_ANY))
        return true;
    return type == SELECT_GROUP ? walk_groups(walker) : walk_aliases(walker, is_listed);
}

static bool walk_listed(struct walker *walker)
{
    bool everything = walker->condition.type == SELECT_EVERYTHING;
    QUERY(query, walker->db, everything ? SQL_SELECT_ORIGINS : SQL_SELECT_ORIGINS_OF_HOST,
          .host = TEXT(walker->condition.uri.origin.host),
          .first_id = INT(walker->walk->origin_id));
    while (query_next(&query))
        if (!walk_origin(walker, &query))
            return false;
    return true;
}

static bool walk_aliased(struct walker *walker)
{
    for (int64_t first = walker->walk->origin_id;; first = walker->walk->origin_id + 1) {
        QUERY(query, walker->db, SQL_ALIASES_NEXT_ORIGIN, .host = TEXT(walker->alias_host),
              .first_id = INT(first));
        if (!query_next(&query))
            return true;
        if (!walk_origin(walker, &query))
            return false;
    }
}

static bool walk_condition(struct walker *walker)
{
    bool has_aliases = walker->has_aliases && walker->condition.type != SELECT_EVERYTHING;
    struct walk *walk = walker->walk;
    const char *hosts[STAGES] = {NULL, walker->condition.uri.origin.host, ANY_HOST, UNNAMED_HOST};
    for (; walk->stage < (has_aliases ? STAGES : 1); walk->stage++, walk->origin_id = 0) {
        walker->alias_host = hosts[walk->stage];
        if (!(walker->alias_host ? walk_aliased(walker) : walk_listed(walker)))
            return false;
    }
    return true;
}

bool walk_may_repeat(struct db *db, const struct event *event)
{
    /* The spellings of "/a//" and of "/a%2F" include "/a/", which takes them in. */
    const char *target = uri_raw_target(slice_of(buffer_text(&event->selectors))).data;
    return strstr(target, "//") || strstr(target, "%2F") ||
           (event->type != SELECT_EVERYTHING && db_number(db, SQL_ALIASES_ANY));
}

static void walker_free(struct walker *walker)
{
    condition_free(&walker->condition);
}

bool walk_run(struct db *db, const struct config *config, const struct event *event,
              struct walk *walk, int64_t steps, bool count_queries, walk_visitor *visit,
              void *context)
{
    AUTO(walker_free)
    struct walker walker = {db,    config,  filter_is_set(&event->only) ? &event->only : NULL,
                            walk,  steps,   count_queries,
                            visit, context, .has_aliases = db_number(db, SQL_ALIASES_ANY)};
    struct larder_error error;
    while (walk->selector < event->selectors.length && db_ok(db)) {
        const char *text = event->selectors.data + walk->selector;
        if (is_spent(&walker))
            return false;
        if (!condition_parse(&walker.condition, event->type, text, &event->groups, &error))
            db_abort(db, &error);
        else if (!walk_condition(&walker))
            return false;
        walker.steps -= count_queries;
        walk->selector += strlen(text) + 1;
        walk->stage = 0;
        walk->origin_id = 0;
    }
    return true;
}

void walk_save(const struct walk *walk, struct buffer *out)
{
    buffer_format(out, "%zu.%zu.%" PRId64 ".%" PRId64 ".", walk->selector,
                  (walk->part * FORM_LIMIT + walk->form) * STAGES + walk->stage, walk->origin_id,
                  walk->row_id);
    uri_add_escaped(out, buffer_text(&walk->target));
}

static bool starts_item(const struct buffer *list, size_t offset)
{
    return offset == 0 || (offset <= list->length && !list->data[offset - 1]);
}

bool walk_load(const char *text, const struct event *event, struct walk *walk,
               struct larder_error *error)
{
    int64_t numbers[4];
    for (size_t i = 0; i < COUNT(numbers); i++) {
        struct slice digits = {text, strcspn(text, ".")};
        if (!slice_number(digits, &numbers[i]) || !text[digits.length])
            return fail(error, LARDER_INVALID, "\"after\" is not a position that larder gave out");
        text += digits.length + 1;
    }
    walk->selector = (size_t)numbers[0];
    walk->stage = (size_t)numbers[1] % STAGES;
    walk->form = (size_t)numbers[1] / STAGES % FORM_LIMIT;
    walk->part = (size_t)numbers[1] / STAGES / FORM_LIMIT;
    walk->origin_id = numbers[2];
    walk->row_id = numbers[3];
    buffer_set(&walk->target, text);
    if (!starts_item(&event->selectors, walk->selector) ||
        (event->type == SELECT_GROUP && !starts_item(&event->groups, walk->part)))
        return fail(error, LARDER_INVALID, "\"after\" belongs to a different listing");
    return buffer_ok(&walk->target, error);
}
