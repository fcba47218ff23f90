#include "engine/index/walk.h"

#include <inttypes.h>

#include "engine/index/rows.h"
#include "engine/keys/decoded.h"

enum {
    HOST_STAGES = 4,
    STAGES = HOST_STAGES * (1 + MOST_SPELLINGS),
    MOST_SPANS = COUNT((struct spans){0}.list)
};

struct walker {
    struct db *db;
    const struct config *config;
    const struct event *event;
    struct walk *walk;
    int64_t steps;
    bool count_queries;
    walk_visitor *visit;
    void *context;
};

/* Each walk_ function below returns true if it reached the end of its part, and false to pause. */

void walk_free(struct walk *walk)
{
    buffer_free(&walk->target);
    *walk = (struct walk){0};
}

static bool is_wanted(const struct walker *walker)
{
    return !walker->walk->only_private ||
           db_number(walker->db, SQL_PRIVATE_HAS_SIGNS, .id = INT(walker->walk->row_id));
}

static bool walk_rows(struct walker *walker, struct query *query, const struct column *id,
                      const struct column *target)
{
    struct walk *walk = walker->walk;
    while (query_step(query)) {
        if (walker->steps <= 0)
            return false;
        walk->row_id = id->number;
        if (target)
            db_copy(walker->db, target->bytes, &walk->target);
        if (!is_wanted(walker))
            continue;
        walker->steps--;
        if (walker->visit)
            walker->visit(walker->context, walk->row_id);
    }
    return true;
}

static bool walk_key(struct walker *walker, __typeof__(SQL_SELECT_TARGET) sql, struct value key)
{
    QUERY(query, walker->db, sql, .origin_id = INT(walker->walk->origin_id), .key = key,
          .after_id = INT(walker->walk->row_id));
    return walk_rows(walker, &query.query, &query.id, NULL);
}

static bool walk_span(struct walker *walker, struct span span)
{
    struct walk *walk = walker->walk;
    BUFFER(from);
    BUFFER(to);
    span_text(span, &to);
    bool resumes =
        span.prefix && walk->target.length && text_starts(walk->target.data, buffer_text(&to));
    buffer_copy(&from, resumes ? &walk->target : &to);
    if (!walk_key(walker, SQL_SELECT_TARGET, TEXT_OF(&from)))
        return false;
    if (!span.prefix)
        return true;
    /* Normalized targets are printable ASCII, so this sorts after all that share the prefix. */
    buffer_add_byte(&to, '\x7f');
    QUERY(query, walker->db, walk->only_private ? SQL_PRIVATE_RANGE : SQL_SELECT_RANGE,
          .origin_id = INT(walk->origin_id), .after = TEXT_OF(&from), .before = TEXT_OF(&to));
    return walk_rows(walker, &query.query, &query.id, &query.target);
}

/* One selector, at one origin of one cache. */
struct place_in_walk {
    const struct cache *cache;
    const struct uri *selector;
    bool is_listed; /* the origin is the selector's own */
    const char *alias_host;
};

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

static bool walk_group(struct walker *walker, const struct place_in_walk *at, const char *group)
{
    const struct origin *origin = &at->selector->origin;
    if (!at->alias_host)
        return walk_key(walker, SQL_SELECT_GROUP, TEXT(group));
    QUERY(query, walker->db, SQL_ALIASES_GROUP, .host = TEXT(at->alias_host),
          .origin_id = INT(walker->walk->origin_id), .name = TEXT(group),
          .after_id = INT(walker->walk->row_id), .scheme = INT(origin->scheme),
          .port = INT(origin->port));
    return walk_rows(walker, &query.query, &query.id, NULL);
}

static bool walk_groups(struct walker *walker, const struct place_in_walk *at)
{
    struct walk *walk = walker->walk;
    const struct buffer *groups = &walker->event->groups;
    while (walk->part < groups->length) {
        const char *group = groups->data + walk->part;
        if (is_spent(walker) || !walk_group(walker, at, group))
            return false;
        walker->steps -= walker->count_queries;
        begin_part(walk, walk->part + strlen(group) + 1);
    }
    return strings_contain(groups, UNKNOWN_GROUPS) || walk_group(walker, at, UNKNOWN_GROUPS);
}

static struct spans spans_at(const struct walker *walker, const struct place_in_walk *at)
{
    return selector_spans(walker->event->type, &at->selector->target,
                          at->cache->kind->merges_empty_query);
}

static bool walk_targets(struct walker *walker, const struct place_in_walk *at)
{
    struct walk *walk = walker->walk;
    struct spans spans = spans_at(walker, at);
    for (; walk->part < spans.count; begin_part(walk, walk->part + 1)) {
        if (is_spent(walker) || !walk_span(walker, spans.list[walk->part]))
            return false;
        walker->steps -= walker->count_queries;
    }
    return true;
}

static bool walk_alias_span(struct walker *walker, const struct place_in_walk *at, int form,
                            struct span span)
{
    struct walk *walk = walker->walk;
    const struct origin *origin = &at->selector->origin;
    URI(listed);
    BUFFER(first);
    BUFFER(last);
    bool prefix = form_of_span(form, span, &last);
    bool resumes = prefix && text_starts(buffer_text(&walk->target), buffer_text(&last));
    buffer_copy(&first, resumes ? &walk->target : &last);
    buffer_add(&last, "\x7f", prefix);
    listed.origin = *origin;
    QUERY(query, walker->db, SQL_ALIASES_RANGE, .host = TEXT(at->alias_host),
          .origin_id = INT(walk->origin_id), .form = INT(form), .after_text = TEXT_OF(&first),
          .after_id = INT(walk->row_id), .last_text = TEXT_OF(&last), .scheme = INT(origin->scheme),
          .port = INT(origin->port));
    while (query_next(&query)) {
        if (walker->steps <= 0)
            return false;
        walk->row_id = query.id.number;
        query_copy(&query, text, &walk->target);
        query_copy(&query, target, &listed.target);
        if (!is_wanted(walker))
            continue;
        bool was_met = at->is_listed && db_ok(walker->db) &&
                       selector_covers(walker->event->type, at->selector, SELECT_URI, &listed);
        walker->steps -= !was_met || walker->count_queries;
        if (!was_met && walker->visit)
            walker->visit(walker->context, walk->row_id);
    }
    return true;
}

/* The first form from this one on that the aliases have, or FORM_LIMIT. */
static size_t next_form(struct walker *walker, const struct place_in_walk *at, size_t form)
{
    QUERY(query, walker->db, SQL_ALIASES_NEXT_FORM, .host = TEXT(at->alias_host),
          .origin_id = INT(walker->walk->origin_id), .first_form = INT((int64_t)form));
    return query_next(&query) ? (size_t)query.form.number : FORM_LIMIT;
}

static bool walk_aliases(struct walker *walker, const struct place_in_walk *at)
{
    struct walk *walk = walker->walk;
    struct spans spans = spans_at(walker, at);
    for (size_t form; (form = next_form(walker, at, walk->part / MOST_SPANS)) < FORM_LIMIT;) {
        if (form != walk->part / MOST_SPANS)
            begin_part(walk, form * MOST_SPANS);
        size_t span = walk->part % MOST_SPANS;
        if (is_spent(walker) ||
            (span < spans.count && !walk_alias_span(walker, at, (int)form, spans.list[span])))
            return false;
        walker->steps -= walker->count_queries;
        bool has_more = span + 1 < spans.count && form != FORM_WHOLE;
        begin_part(walk, has_more ? walk->part + 1 : (form + 1) * MOST_SPANS);
    }
    return true;
}

static bool walk_origin(struct walker *walker, const ROW_OF(SQL_SELECT_ORIGINS) *query,
                        struct place_in_walk at)
{
    struct walk *walk = walker->walk;
    enum selector_type type = walker->event->type;
    struct origin stored = ORIGIN_OF(query);
    at.cache = config_cache(walker->config, query->cache.text);
    at.is_listed = type == SELECT_EVERYTHING || cache_origin_matches(&stored, &at.selector->origin);
    if (walk->origin_id != query->id.number) {
        walk->origin_id = query->id.number;
        begin_part(walk, 0);
    }
    if (!at.cache || walk->skipped == at.cache->kind->serving ||
        (walk->stage >= HOST_STAGES && !at.cache->kind->decodes_paths))
        return true;
    if (!at.alias_host)
        return !at.is_listed ||
               (type == SELECT_GROUP ? walk_groups(walker, &at) : walk_targets(walker, &at));
    if ((at.is_listed && (type == SELECT_GROUP || type == SELECT_ORIGIN)) ||
        (text_equal(at.alias_host, UNNAMED_HOST) &&
         keys_name_host(&at.cache->keys, at.selector->origin.host)))
        return true;
    return type == SELECT_GROUP ? walk_groups(walker, &at) : walk_aliases(walker, &at);
}

static bool walk_listed(struct walker *walker, const struct uri *selector)
{
    bool everything = walker->event->type == SELECT_EVERYTHING;
    QUERY(query, walker->db, everything ? SQL_SELECT_ORIGINS : SQL_SELECT_ORIGINS_OF_HOST,
          .host = TEXT(selector->origin.host), .first_id = INT(walker->walk->origin_id));
    while (query_next(&query))
        if (!walk_origin(walker, &query, (struct place_in_walk){.selector = selector}))
            return false;
    return true;
}

static bool walk_aliased(struct walker *walker, const struct uri *selector, const char *host)
{
    struct place_in_walk at = {.selector = selector, .alias_host = host};
    for (int64_t first = walker->walk->origin_id;; first = walker->walk->origin_id + 1) {
        QUERY(query, walker->db, SQL_ALIASES_NEXT_ORIGIN, .host = TEXT(host),
              .first_id = INT(first));
        if (!query_next(&query))
            return true;
        if (!walk_origin(walker, &query, at))
            return false;
    }
}

static bool walk_selector(struct walker *walker, const char *text, bool has_aliases)
{
    struct walk *walk = walker->walk;
    bool everything = walker->event->type == SELECT_EVERYTHING;
    struct larder_error error;
    URI(selector);
    if (!uri_parse_stored(slice_of(everything ? "http://any/" : text), &selector, &error)) {
        db_abort(walker->db, &error);
        return true;
    }
    BUFFER(spellings);
    decoded_spellings(walker->event->type, &selector.target, &spellings);
    const char *alias_hosts[HOST_STAGES] = {NULL, selector.origin.host, ANY_HOST, UNNAMED_HOST};
    size_t stages = HOST_STAGES * (1 + strings_count(&spellings));
    for (; walk->stage < stages; walk->stage++, walk->origin_id = 0) {
        const char *host = alias_hosts[walk->stage % HOST_STAGES];
        if (walk->stage >= HOST_STAGES)
            buffer_set(&selector.target, strings_at(&spellings, walk->stage / HOST_STAGES - 1));
        if (!db_require(walker->db, &selector.target))
            break;
        if (host ? has_aliases && !walk_aliased(walker, &selector, host)
                 : !walk_listed(walker, &selector))
            return false;
    }
    db_require(walker->db, &spellings);
    return true;
}

static bool meets_aliases(struct db *db, const struct event *event)
{
    return event->type != SELECT_EVERYTHING && db_number(db, SQL_ALIASES_ANY);
}

bool walk_may_repeat(struct db *db, const struct event *event)
{
    /* The spellings of "/a//" and of "/a%2F" include "/a/", which takes them in. */
    const char *target = uri_raw_target(slice_of(buffer_text(&event->selectors))).data;
    return strstr(target, "//") || strstr(target, "%2F") || meets_aliases(db, event);
}

bool walk_run(struct db *db, const struct config *config, const struct event *event,
              struct walk *walk, int64_t steps, bool count_queries, walk_visitor *visit,
              void *context)
{
    struct walker walker = {db, config, event, walk, steps, count_queries, visit, context};
    bool has_aliases = meets_aliases(db, event);
    while (walk->selector < event->selectors.length && db_ok(db)) {
        const char *text = event->selectors.data + walk->selector;
        if (is_spent(&walker) || !walk_selector(&walker, text, has_aliases))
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
                  walk->part * STAGES + walk->stage, walk->origin_id, walk->row_id);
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
    walk->part = (size_t)numbers[1] / STAGES;
    walk->origin_id = numbers[2];
    walk->row_id = numbers[3];
    buffer_set(&walk->target, text);
    if (!starts_item(&event->selectors, walk->selector) ||
        (event->type == SELECT_GROUP && !starts_item(&event->groups, walk->part)))
        return fail(error, LARDER_INVALID, "\"after\" belongs to a different listing");
    return buffer_ok(&walk->target, error);
}
