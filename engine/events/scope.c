#include "engine/events/scope.h"

#include <stdio.h>
#include <stdlib.h>

const struct scope scope_everything = {.everything = true};

void scope_free(struct scope *scope)
{
    for (size_t i = 0; i < scope->count; i++)
        uri_free(&scope->prefixes[i]);
    for (size_t i = 0; i < scope->wildcard_count; i++)
        uri_free(&scope->wildcards[i]);
    free(scope->prefixes);
    free(scope->wildcards);
    *scope = (struct scope){0};
}

bool scope_is_empty(const struct scope *scope)
{
    return !scope->everything && !scope->count && !scope->wildcard_count;
}

static bool prefixes_cover(const struct scope *scope, enum selector_type type,
                           const struct uri *uri)
{
    for (size_t i = 0; i < scope->count; i++)
        if (selector_covers(SELECT_PREFIX, &scope->prefixes[i], type, uri))
            return true;
    return scope->everything;
}

/* What the wildcard stands for at a host. `prefix` borrows its target. */
static bool wildcard_at(const struct uri *wildcard, const char *host, struct uri *prefix)
{
    if (!text_ends(host, wildcard->origin.host + 1))
        return false;
    *prefix = *wildcard;
    snprintf(prefix->origin.host, sizeof prefix->origin.host, "%s", host);
    return true;
}

static bool wildcards_cover(const struct scope *scope, enum selector_type type,
                            const struct uri *uri)
{
    struct uri prefix;
    for (size_t i = 0; i < scope->wildcard_count; i++)
        if (wildcard_at(&scope->wildcards[i], uri->origin.host, &prefix) &&
            selector_covers(SELECT_PREFIX, &prefix, type, uri))
            return true;
    return false;
}

bool scope_covers(const struct scope *scope, enum selector_type type, const struct uri *selector)
{
    return wildcards_cover(scope, type, selector) || prefixes_cover(scope, type, selector);
}

static bool append_copy(struct uri **list, size_t *count, const struct uri *uri,
                        struct larder_error *error)
{
    if (!array_grow(list, *count, sizeof **list))
        return fail_memory(error);
    struct uri *copy = &(*list)[(*count)++];
    *copy = (struct uri){.origin = uri->origin};
    buffer_copy(&copy->target, &uri->target);
    return buffer_ok(&copy->target, error);
}

static bool add_prefix(struct scope *scope, const struct uri *prefix, struct larder_error *error)
{
    if (text_starts(prefix->origin.host, "*."))
        return append_copy(&scope->wildcards, &scope->wildcard_count, prefix, error);
    if (prefixes_cover(scope, SELECT_PREFIX, prefix))
        return true;
    /* No prefix lies within another, so that a walk over them meets each response once. */
    for (size_t i = scope->count; i-- > 0;) {
        if (selector_covers(SELECT_PREFIX, prefix, SELECT_PREFIX, &scope->prefixes[i])) {
            uri_free(&scope->prefixes[i]);
            scope->prefixes[i] = scope->prefixes[--scope->count];
        }
    }
    return append_copy(&scope->prefixes, &scope->count, prefix, error);
}

static bool read_typed(struct slice text, struct uri *prefix, struct larder_error *error)
{
    if (!uri_parse(text, prefix, error))
        return false;
    const char *host = prefix->origin.host;
    if (text_ends(prefix->target.data, "/*"))
        buffer_cut(&prefix->target, prefix->target.length - 1);
    if (strchr(host + (text_starts(host, "*.") ? 2 : 0), '*'))
        return fail(
            error, LARDER_INVALID,
            "in a host, \"*\" can only stand for the subdomains, as in https://*.a.example");
    return !strchr(prefix->target.data, '*') ||
           fail(error, LARDER_INVALID,
                "a scope is a prefix of whole path segments, so leave out the \"*\"");
}

static bool add_text(struct scope *scope, struct slice text,
                     bool (*parse)(struct slice, struct uri *, struct larder_error *),
                     struct larder_error *error)
{
    if (slice_is(slice_trim(text), "*"))
        return scope->everything = true;
    URI(prefix);
    if (!parse(text, &prefix, error))
        return fail_within(error, "scope \"%.*s\"", (int)smaller((int64_t)text.length, 200),
                           text.data);
    return add_prefix(scope, &prefix, error);
}

bool scope_add(struct scope *scope, struct slice text, struct larder_error *error)
{
    return add_text(scope, text, read_typed, error);
}

bool scope_parse(struct scope *scope, const char *text, struct larder_error *error)
{
    for (struct slice list = slice_of(text), item; slice_next(&list, " \t", &item);)
        if (!add_text(scope, item, uri_parse_stored, error))
            return false;
    return true;
}

bool scope_add_host(struct scope *scope, const char *host, struct larder_error *error)
{
    struct uri prefix;
    for (size_t i = 0; i < scope->wildcard_count && *host != '*'; i++)
        if (wildcard_at(&scope->wildcards[i], host, &prefix) && !add_prefix(scope, &prefix, error))
            return false;
    return true;
}

bool scope_at_origin(const struct scope *scope, const struct origin *origin, struct scope *part,
                     struct larder_error *error)
{
    static char slash[] = "/";
    struct uri prefix = {*origin, {.data = slash, .length = 1}};
    if (scope->everything)
        return add_prefix(part, &prefix, error);
    for (size_t i = 0; i < scope->count + scope->wildcard_count; i++) {
        if (i < scope->count)
            prefix = scope->prefixes[i];
        else if (!wildcard_at(&scope->wildcards[i - scope->count], origin->host, &prefix))
            continue;
        if (origin_equal(&prefix.origin, origin) && !add_prefix(part, &prefix, error))
            return false;
    }
    return true;
}

bool scope_keep_origin(struct scope *scope, const struct origin *origin, struct larder_error *error)
{
    SCOPE(old);
    old = *scope;
    *scope = (struct scope){.shows_overlaps = old.everything};
    return scope_at_origin(&old, origin, scope, error) &&
           (scope->count || fail(error, LARDER_FORBIDDEN, "that origin is outside your scope"));
}

void scope_add_text(struct buffer *out, const struct scope *scope)
{
    size_t start = out->length;
    if (scope->everything)
        buffer_add_byte(out, '*');
    for (size_t i = 0; i < scope->count + scope->wildcard_count && !scope->everything; i++) {
        const struct uri *prefix =
            i < scope->count ? &scope->prefixes[i] : &scope->wildcards[i - scope->count];
        if (i < scope->count && wildcards_cover(scope, SELECT_PREFIX, prefix))
            continue;
        buffer_add_text(out, out->length > start ? " " : "");
        uri_add(out, prefix);
    }
}

static bool lies_within(const struct scope *scope, enum selector_type type,
                        const struct uri *selector)
{
    struct uri prefix;
    for (size_t i = 0; i < scope->count; i++)
        if (selector_covers(type, selector, SELECT_PREFIX, &scope->prefixes[i]))
            return true;
    for (size_t i = 0; i < scope->wildcard_count; i++)
        if (wildcard_at(&scope->wildcards[i], selector->origin.host, &prefix) &&
            selector_covers(type, selector, SELECT_PREFIX, &prefix))
            return true;
    return false;
}

bool scope_overlaps_event(const struct scope *scope, const struct event *event)
{
    URI(selector);
    struct larder_error error;
    EACH_STRING (text, &event->selectors)
        if (event->type == SELECT_EVERYTHING ||
            !uri_parse_stored(slice_of(text), &selector, &error) ||
            scope_covers(scope, event->type, &selector) ||
            lies_within(scope, event->type, &selector))
            return true;
    return false;
}

bool scope_shows_event(const struct scope *scope, const struct event *event)
{
    return (scope->shows_overlaps ? scope_overlaps_event : scope_covers_event)(scope, event);
}

bool scope_covers_event(const struct scope *scope, const struct event *event)
{
    URI(selector);
    struct larder_error error;
    if (scope->everything)
        return true;
    EACH_STRING (text, &event->selectors)
        if (!uri_parse_stored(slice_of(text), &selector, &error) ||
            !scope_covers(scope, event->type, &selector))
            return false;
    return !event->selectors.failed;
}

static bool outside(const struct event *event, struct larder_error *error)
{
    bool whole = event->type == SELECT_ORIGIN || event->type == SELECT_GROUP;
    return fail(error, LARDER_FORBIDDEN, "every selector is outside your scope%s",
                whole ? "; origin and group selectors need a scope that covers the whole origin"
                      : "");
}

bool scope_restrict(const struct scope *scope, struct event *event, struct larder_error *error)
{
    BUFFER(allowed);
    URI(selector);
    if (scope->everything || event->selectors.length == 0)
        return true;
    if (event->type == SELECT_EVERYTHING)
        return outside(event, error);
    EACH_STRING (text, &event->selectors) {
        if (!uri_parse_stored(slice_of(text), &selector, error))
            return false;
        strings_add(scope_covers(scope, event->type, &selector) ? &allowed : &event->ignored, text);
    }
    buffer_copy(&event->selectors, &allowed);
    return buffer_ok(&event->selectors, error) && buffer_ok(&event->ignored, error) &&
           (allowed.length || outside(event, error));
}

/* Adds the prefixes of the scope that lie within the selector; all of them if that is NULL. */
static void add_prefixes_within(const struct scope *scope, enum selector_type type,
                                const struct uri *selector, struct buffer *selectors)
{
    for (size_t i = 0; i < scope->count; i++) {
        if (!selector || selector_covers(type, selector, SELECT_PREFIX, &scope->prefixes[i])) {
            uri_add(selectors, &scope->prefixes[i]);
            buffer_add_byte(selectors, '\0');
        }
    }
}

/* Whether the selectors mean the same as prefixes of whole segments. */
static bool are_prefixes(const struct event *event)
{
    EACH_STRING (text, &event->selectors)
        if (event->type == SELECT_STRING_PREFIX && !text_ends(text, "/") && !strchr(text, '?'))
            return false;
    return true;
}

bool scope_narrow(const struct scope *scope, struct event *event, struct larder_error *error)
{
    if (event->type == SELECT_GROUP || scope->everything)
        return scope_restrict(scope, event, error);
    BUFFER(narrowed);
    BUFFER(untouched);
    URI(selector);
    if (event->type == SELECT_EVERYTHING) {
        add_prefixes_within(scope, event->type, NULL, &narrowed);
        buffer_cut(&event->selectors, 0);
    } else if (!scope_restrict(scope, event, error) && error->code != LARDER_FORBIDDEN) {
        return false;
    } else if (!event->ignored.length || !are_prefixes(event)) {
        return true;
    }
    EACH_STRING (text, &event->ignored) {
        size_t before = narrowed.length;
        if (!uri_parse_stored(slice_of(text), &selector, error))
            return false;
        add_prefixes_within(scope, event->type, &selector, &narrowed);
        if (narrowed.length == before)
            strings_add(&untouched, text);
    }
    if (!narrowed.length)
        return buffer_ok(&narrowed, error) &&
               (event->selectors.length ||
                (scope->wildcard_count && event->type == SELECT_EVERYTHING) ||
                outside(event, error));
    EACH_STRING (text, &event->selectors)
        strings_add(&narrowed, text);
    event->type = SELECT_PREFIX;
    buffer_copy(&event->ignored, &untouched);
    buffer_copy(&event->selectors, &narrowed);
    return buffer_ok(&event->selectors, error) && buffer_ok(&event->ignored, error);
}
