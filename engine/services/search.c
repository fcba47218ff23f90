#include "engine/services/search.h"

#include <inttypes.h>

struct typed_prefix {
    struct buffer origins; /* a list: those at which to look, in order */
    struct buffer target;  /* what the path and query start with */
};

static void prefix_free(struct typed_prefix *prefix)
{
    buffer_free(&prefix->origins);
    buffer_free(&prefix->target);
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

/*
 * A cache's key may have no host, or one name for several. Its responses are then listed under
 * another host than the one that was typed, which selects them all the same.
 */
static void add_unlisted_host(struct buffer *origins, const struct buffer *candidates,
                              struct slice authority)
{
    struct origin listed, typed;
    struct larder_error ignored;
    EACH_STRING (candidate, candidates)
        if (origin_parse(slice_of(candidate), &listed, &ignored) &&
            origin_parse_authority(listed.scheme, authority, &typed, &ignored))
            origins_add(origins, &typed);
    strings_remove_repeats(origins);
}

static bool read_uri(struct slice text, struct typed_prefix *prefix, struct larder_error *error)
{
    URI(uri);
    if (!uri_parse(text, &uri, error))
        return false;
    origins_add(&prefix->origins, &uri.origin);
    buffer_copy(&prefix->target, &uri.target);
    return buffer_ok(&prefix->origins, error) && buffer_ok(&prefix->target, error);
}

static bool read_prefix(struct larder *larder, const struct scope *scope, const char *text,
                        struct typed_prefix *prefix, struct larder_error *error)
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
        return read_uri(typed, prefix, error);

    BUFFER(candidates);
    BUFFER(target);
    if (!list_candidates(larder, scope, &candidates, error))
        return false;
    EACH_STRING (candidate, &candidates)
        if (authority.length && has_authority(candidate, authority))
            strings_add(&prefix->origins, candidate);
    /* "shop.example/" is a host; "robots.txt", "blog/" and ".well-known/" are paths. */
    if (!prefix->origins.length && text_matches("*.*", authority) && authority.data[0] != '.' &&
        typed.data[authority.length] == '/')
        add_unlisted_host(&prefix->origins, &candidates, authority);
    size_t start = prefix->origins.length ? authority.length : 0;
    if (!start)
        buffer_copy(&prefix->origins, &candidates);
    buffer_add(&target, "/", start == typed.length || typed.data[start] != '/');
    buffer_add(&target, typed.data + start, typed.length - start);
    return buffer_ok(&prefix->origins, error) && buffer_ok(&target, error) &&
           uri_parse_target(slice_of_buffer(&target), &prefix->target, error);
}

bool search_visit(struct larder *larder, const char *text, const char *after,
                  struct listing *listing, struct buffer *position, struct larder_error *error)
{
    AUTO(prefix_free) struct typed_prefix prefix = {0};
    int64_t first = 0, index = -1;
    if (!read_prefix(larder, listing->scope, text, &prefix, error))
        return fail_within(error, "search");
    if (after) {
        struct slice digits = {after, strcspn(after, ".")};
        if (!slice_number(digits, &first) || !after[digits.length])
            return fail(error, LARDER_INVALID, "\"after\" is not a position that larder gave out");
        after += digits.length + 1;
    }
    listing->outside_scope = !listing->scope->everything;
    EACH_STRING (origin, &prefix.origins) {
        if (++index < first)
            continue;
        EVENT(event);
        WALK(walk);
        event.type = SELECT_STRING_PREFIX;
        buffer_add_text(&event.selectors, origin);
        strings_add(&event.selectors, prefix.target.data);
        if (!buffer_ok(&event.selectors, error))
            return false;
        if (!scope_narrow(listing->scope, &event, error)) {
            if (error->code != LARDER_FORBIDDEN)
                return false;
            continue;
        }
        listing->outside_scope = false;
        if ((after && index == first && !walk_load(after, &event, &walk, error)) ||
            !listing_visit(larder, &event, &walk, listing, error))
            return false;
        if (listing->more) {
            buffer_format(position, "%" PRId64 ".", index);
            walk_save(&walk, position);
            break;
        }
    }
    return true;
}
