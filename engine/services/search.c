#include "engine/services/search.h"

#include <inttypes.h>

void search_free(struct search *search)
{
    buffer_free(&search->origins);
    buffer_free(&search->target);
    walk_free(&search->walk);
}

/* A narrow caller must learn nothing of other origins, not even from the position. */
static bool list_candidates(struct larder *larder, const struct scope *scope,
                            struct buffer *origins, struct larder_error *error)
{
    for (size_t i = 0; !scope->everything && i < scope->count; i++)
        origins_add(origins, &scope->prefixes[i].origin);
    if (scope->everything && !listing_origins(larder, origins, error))
        return false;
    strings_remove_repeats(origins);
    return buffer_ok(origins, error);
}

/* An authority without a port stands for every port. */
static bool has_authority(const char *candidate, struct slice authority)
{
    struct origin origin, typed;
    struct larder_error ignored;
    const char *colon = memrchr(authority.data, ':', authority.length);
    bool has_port = colon && authority.data[authority.length - 1] != ']';
    return origin_parse(slice_of(candidate), &origin, &ignored) &&
           origin_parse_authority(origin.scheme, authority, &typed, &ignored) &&
           text_equal(origin.host, typed.host) && (!has_port || origin.port == typed.port);
}

static bool begin_at_uri(struct slice text, struct search *search, struct larder_error *error)
{
    URI(uri);
    if (!uri_parse(text, &uri, error))
        return false;
    origins_add(&search->origins, &uri.origin);
    buffer_copy(&search->target, &uri.target);
    return buffer_ok(&search->origins, error) && buffer_ok(&search->target, error);
}

bool search_begin(struct larder *larder, const struct scope *scope, const char *text,
                  struct search *search, struct larder_error *error)
{
    struct slice typed = slice_trim_typed(slice_of(text));
    if (typed.length > URI_LIMIT)
        return fail(error, LARDER_TOO_LARGE, "it is longer than %d bytes", URI_LIMIT);
    /* People expect to need one, and every search is open-ended anyway. */
    typed.length -= typed.length && typed.data[typed.length - 1] == '*';
    struct slice authority = {typed.data, 0};
    while (authority.length < typed.length && !is_one_of(typed.data[authority.length], "/?#"))
        authority.length++;
    if (authority.length && text_starts(typed.data + authority.length - 1, "://"))
        return begin_at_uri(typed, search, error);

    BUFFER(candidates);
    BUFFER(target);
    if (!list_candidates(larder, scope, &candidates, error))
        return false;
    EACH_STRING (candidate, &candidates)
        if (authority.length && has_authority(candidate, authority))
            strings_add(&search->origins, candidate);
    size_t start = search->origins.length ? authority.length : 0;
    if (!start)
        buffer_copy(&search->origins, &candidates);
    buffer_add(&target, "/", start == typed.length || typed.data[start] != '/');
    buffer_add(&target, typed.data + start, typed.length - start);
    return buffer_ok(&search->origins, error) && buffer_ok(&target, error) &&
           uri_parse_target(slice_of_buffer(&target), &search->target, error);
}

struct counter {
    listing_visitor *visit;
    void *context;
    int64_t count;
};

static void count_visit(void *context, const struct listed *listed)
{
    struct counter *counter = context;
    counter->count++;
    counter->visit(counter->context, listed);
}

bool search_visit(struct larder *larder, const struct scope *scope, struct search *search,
                  const char *after, int64_t limit, bool *more, listing_visitor *visit,
                  void *context, struct larder_error *error)
{
    struct counter counter = {visit, context, 0};
    if (after) {
        struct slice digits = {after, strcspn(after, ".")};
        if (!slice_number(digits, &search->origin) || !after[digits.length])
            return fail(error, LARDER_INVALID, "\"after\" is not a position that larder gave out");
        after += digits.length + 1;
    }
    *more = false;
    int64_t index = 0;
    EACH_STRING (origin, &search->origins) {
        if (index++ < search->origin)
            continue;
        EVENT(event);
        event.type = SELECT_STRING_PREFIX;
        buffer_format(&event.selectors, "%s%s", origin, search->target.data);
        buffer_add_byte(&event.selectors, '\0');
        if (!buffer_ok(&event.selectors, error))
            return false;
        if (scope_narrow(scope, &event, error)) {
            if ((after && !walk_load(after, &event, &search->walk, error)) ||
                !listing_visit(larder, &event, &search->walk, limit - counter.count, more,
                               count_visit, &counter, error))
                return false;
        } else if (error->code != LARDER_FORBIDDEN) {
            return false;
        }
        if (*more)
            break;
        after = NULL;
        search->origin++;
        walk_free(&search->walk);
    }
    return true;
}

void search_save(const struct search *search, struct buffer *out)
{
    buffer_format(out, "%" PRId64 ".", search->origin);
    walk_save(&search->walk, out);
}
