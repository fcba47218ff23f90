/* The input is a URI, and on a second line a reference to resolve against it. */
#include "engine/events/scope.h"
#include "tests/fuzz/targets.h"

/* Stated without spans, so that it is a second opinion. */
static void require_within(const struct uri *prefix, const struct uri *uri)
{
    const char *stem = prefix->target.data;
    REQUIRE(origin_equal(&prefix->origin, &uri->origin) && text_starts(uri->target.data, stem));
    char next = uri->target.data[prefix->target.length];
    REQUIRE(!next || is_one_of(next, "/?") || text_ends(stem, "/") || strchr(stem, '?'));
}

bool fuzz_uri(struct slice input)
{
    struct larder_error error = {0};
    BUFFER(target);
    REQUIRE(uri_parse_target(input, &target, &error));
    require_normal_target(&target);

    BUFFER(first);
    BUFFER(reference);
    URI(uri);
    take_line(&input, &first);
    take_line(&input, &reference);
    if (!uri_parse(slice_of_buffer(&first), &uri, &error)) {
        require_refusal(&error);
        return false;
    }
    require_normal_uri(&uri);

    SCOPE(scope);
    URI(resolved);
    bool is_scope = scope_add(&scope, slice_of_buffer(&first), &error);
    /* In a scope, "*" is a wildcard or a mistake. */
    if (strchr(uri.origin.host, '*') || strchr(uri.target.data, '*')) {
        REQUIRE(!is_scope || scope_covers(&scope, SELECT_URI, &uri));
        return true;
    }
    REQUIRE(is_scope);
    REQUIRE(scope_covers(&scope, SELECT_PREFIX, &uri));
    if (uri_resolve(&uri, buffer_text(&reference), &resolved, &error)) {
        require_normal_uri(&resolved);
        if (scope_covers(&scope, SELECT_URI, &resolved))
            require_within(&uri, &resolved);
    }
    return true;
}
