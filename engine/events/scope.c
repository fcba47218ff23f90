#include "engine/events/scope.h"

#include <stdlib.h>

const struct scope scope_everything = {.everything = true};

void scope_free(struct scope *scope)
{
    for (size_t i = 0; i < scope->count; i++)
        uri_free(&scope->prefixes[i]);
    free(scope->prefixes);
    *scope = (struct scope){0};
}

static bool add_prefix(struct scope *scope, struct slice text,
                       bool (*parse)(struct slice, struct uri *, struct larder_error *),
                       struct larder_error *error)
{
    if (slice_is(slice_trim(text), "*"))
        return scope->everything = true;
    URI(prefix);
    if (!parse(text, &prefix, error))
        return fail_within(error, "scope \"%.*s\"", (int)smaller((int64_t)text.length, 200),
                           text.data);
    if (scope_covers(scope, SELECT_PREFIX, &prefix))
        return true;

    /* No prefix lies within another, so that a walk over them meets each response once. */
    for (size_t i = scope->count; i-- > 0;) {
        if (selector_covers(SELECT_PREFIX, &prefix, SELECT_PREFIX, &scope->prefixes[i])) {
            uri_free(&scope->prefixes[i]);
            scope->prefixes[i] = scope->prefixes[--scope->count];
        }
    }
    if (!array_grow(&scope->prefixes, scope->count, sizeof *scope->prefixes))
        return fail_memory(error);
    scope->prefixes[scope->count++] = prefix;
    prefix.target = (struct buffer){0};
    return true;
}

bool scope_add(struct scope *scope, struct slice text, struct larder_error *error)
{
    return add_prefix(scope, text, uri_parse, error);
}

bool scope_parse(struct scope *scope, const char *text, struct larder_error *error)
{
    for (struct slice list = slice_of(text), item; slice_next(&list, " \t", &item);)
        if (!add_prefix(scope, item, uri_parse_stored, error))
            return false;
    return true;
}

void scope_add_text(struct buffer *out, const struct scope *scope)
{
    if (scope->everything)
        buffer_add_byte(out, '*');
    for (size_t i = 0; i < scope->count && !scope->everything; i++) {
        buffer_add_text(out, i ? " " : "");
        uri_add(out, &scope->prefixes[i]);
    }
}

bool scope_covers(const struct scope *scope, enum selector_type type, const struct uri *selector)
{
    for (size_t i = 0; i < scope->count; i++)
        if (selector_covers(SELECT_PREFIX, &scope->prefixes[i], type, selector))
            return true;
    return scope->everything;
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
        return buffer_ok(&narrowed, error) && (event->selectors.length || outside(event, error));
    EACH_STRING (text, &event->selectors)
        strings_add(&narrowed, text);
    event->type = SELECT_PREFIX;
    buffer_copy(&event->ignored, &untouched);
    buffer_copy(&event->selectors, &narrowed);
    return buffer_ok(&event->selectors, error) && buffer_ok(&event->ignored, error);
}
