#include "engine/policy/directives.h"

#include <inttypes.h>

#include "engine/http/structured.h"

#define AT(member) offsetof(struct directives, member)

static const struct directive {
    const char *name;
    size_t offset;
    enum {
        FLAG,
        FLAG_OR_FIELDS,
        SECONDS,
        SECONDS_OR_ANY
    } kind;
} known[] = {
    {"max-age", AT(max_age), SECONDS},
    {"s-maxage", AT(s_maxage), SECONDS},
    {"max-stale", AT(max_stale), SECONDS_OR_ANY},
    {"min-fresh", AT(min_fresh), SECONDS},
    {"stale-while-revalidate", AT(stale_while_revalidate), SECONDS},
    {"stale-if-error", AT(stale_if_error), SECONDS},
    {"no-store", AT(no_store), FLAG},
    {"no-cache", AT(no_cache), FLAG_OR_FIELDS},
    {"private", AT(is_private), FLAG_OR_FIELDS},
    {"public", AT(is_public), FLAG},
    {"must-revalidate", AT(must_revalidate), FLAG},
    {"proxy-revalidate", AT(proxy_revalidate), FLAG},
    {"must-understand", AT(must_understand), FLAG},
    {"only-if-cached", AT(only_if_cached), FLAG},
};

static const struct directives none = {
    .max_age = NOT_GIVEN,
    .s_maxage = NOT_GIVEN,
    .max_stale = NOT_GIVEN,
    .min_fresh = NOT_GIVEN,
    .stale_while_revalidate = NOT_GIVEN,
    .stale_if_error = NOT_GIVEN,
};

/* The first that parses and is not empty governs (RFC 9213 2.2). */
static const char *const targeted_fields[] = {OWN_CONTROL, CDN_CONTROL};

bool is_control_field(const char *name)
{
    return header_is(name, "Cache-Control") || header_is(name, OWN_CONTROL) ||
           header_is(name, CDN_CONTROL);
}

static const struct directive *find(struct slice name)
{
    for (size_t i = 0; i < COUNT(known); i++)
        if (slice_is(name, known[i].name))
            return &known[i];
    return NULL;
}

static void *slot(struct directives *directives, const struct directive *directive)
{
    return (char *)directives + directive->offset;
}

static larder_time from_seconds(int64_t seconds)
{
    return smaller(seconds, DELTA_LIMIT / SECOND) * SECOND;
}

/* Where the directive that starts here ends. `*quoted` is left true if a quote is never closed. */
static const char *end_of_directive(const char *text, bool *quoted)
{
    for (*quoted = false; *text && (*quoted || *text != ','); text++) {
        if (*text == '"')
            *quoted = !*quoted;
        else if (*quoted && *text == '\\' && text[1])
            text++;
    }
    return text;
}

/* Takes the next directive. `value->data` is NULL if it has no argument. */
static bool next_directive(const char **text, struct slice *name, struct slice *value)
{
    bool quoted;
    const char *start = *text + strspn(*text, ", \t"), *end = end_of_directive(start, &quoted);
    *text = end;
    *name = (struct slice){start, 0};
    while (is_token_character(start[name->length]))
        name->length++;
    const char *rest = start + name->length;
    *value = slice_trim((struct slice){rest, (size_t)(end - rest)});
    if (value->length == 0)
        value->data = NULL;
    else if (*rest == '=')
        *value = (struct slice){rest + 1, value->length - 1};
    if (value->length >= 2 && value->data[0] == '"' && value->data[value->length - 1] == '"')
        *value = (struct slice){value->data + 1, value->length - 2};
    return end > start;
}

static bool lists_fields(const struct directive *directive, struct slice value)
{
    struct slice first;
    return directive->kind == FLAG_OR_FIELDS && slice_next(&value, ",", &first) && is_token(first);
}

static void apply(struct directives *directives, const struct directive *directive,
                  struct slice value)
{
    if (directive->kind == FLAG || directive->kind == FLAG_OR_FIELDS) {
        *(bool *)slot(directives, directive) |= !lists_fields(directive, value);
        return;
    }
    larder_time *span = slot(directives, directive);
    int64_t seconds;
    /* RFC 9111 4.2.1: the first of several counts. */
    if (*span != NOT_GIVEN)
        return;
    if (!value.data && directive->kind == SECONDS_OR_ANY)
        *span = DELTA_LIMIT;
    else
        *span = slice_number(value, &seconds) ? from_seconds(seconds) : 0;
}

static struct directives parse_cache_control(const struct buffer *headers, struct buffer *listed)
{
    struct directives directives = none;
    EACH_HEADER (field, headers) {
        const char *text = header_is(field.name, "Cache-Control") ? field.value : "";
        for (struct slice name, value; next_directive(&text, &name, &value);) {
            const struct directive *directive = find(name);
            if (!directive)
                continue;
            apply(&directives, directive, value);
            if (listed && lists_fields(directive, value))
                strings_add_items(listed, value, ", \t");
        }
    }
    directives.no_store |= headers->failed;
    directives.no_cache |= headers->failed;
    return directives;
}

/* RFC 9213 2.1: a value of the wrong type is not consumed. */
static void apply_targeted(void *context, const struct structured_member *member)
{
    struct directives *directives = context;
    const struct directive *directive = find(member->key);
    if (directive && (directive->kind == FLAG || directive->kind == FLAG_OR_FIELDS))
        *(bool *)slot(directives, directive) = member->type != STRUCTURED_BOOLEAN || member->number;
    else if (directive && member->type == STRUCTURED_INTEGER && member->number >= 0)
        *(larder_time *)slot(directives, directive) = from_seconds(member->number);
}

struct directives directives_of_response(const struct buffer *headers)
{
    BUFFER(field);
    struct directives directives = none;
    for (size_t i = 0; i < COUNT(targeted_fields) && !directives.targeted && !field.failed; i++) {
        directives = none;
        buffer_cut(&field, 0);
        headers_join(headers, targeted_fields[i], &field);
        if (field.length &&
            structured_dictionary(slice_of_buffer(&field), apply_targeted, &directives))
            directives.targeted = targeted_fields[i];
    }
    if (!directives.targeted || headers->failed)
        directives = parse_cache_control(headers, NULL);
    directives.no_store |= field.failed;
    directives.no_cache |= field.failed;
    return directives;
}

struct directives directives_of_request(const struct buffer *headers)
{
    return parse_cache_control(headers, NULL);
}

void directives_listed_fields(const struct buffer *headers, struct buffer *names)
{
    parse_cache_control(headers, names);
}

static void add_all_but_lifetimes(struct buffer *out, const char *text)
{
    for (struct slice name, value; next_directive(&text, &name, &value);) {
        const struct directive *directive = find(name);
        bool unclosed;
        end_of_directive(name.data, &unclosed);
        /* An open quote would swallow what the next line says. */
        size_t length = unclosed ? name.length : (size_t)(text - name.data);
        if (length && !slice_is(name, "immutable") && (!directive || directive->kind < SECONDS))
            buffer_format(out, ", %.*s", (int)length, name.data);
    }
}

void directives_set_lifetime(struct buffer *headers, larder_time max_age)
{
    const char *targeted = directives_of_response(headers).targeted;
    const char *field_name = targeted ? targeted : "Cache-Control";
    BUFFER(old);
    BUFFER(new);
    buffer_format(&new, "max-age=%" PRId64, max_age / SECOND);
    /* Each is read as it was parsed: a structured field whole, and the other line by line. */
    if (targeted && headers_join(headers, field_name, &old))
        add_all_but_lifetimes(&new, buffer_text(&old));
    EACH_HEADER (field, headers)
        if (!targeted && header_is(field.name, field_name))
            add_all_but_lifetimes(&new, field.value);
    headers_set(headers, field_name, buffer_text(&new));
    if (!targeted)
        headers_remove(headers, "Expires");
    headers->failed |= old.failed || new.failed;
}
