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

/* RFC 9111 5.2: a token, and perhaps "=" with a token or a quoted string. */
static bool is_well_formed(struct slice directive)
{
    struct slice name = slice_before(directive, '=');
    if (!is_token(name) || name.length == directive.length)
        return is_token(name);
    struct slice value = slice_from(directive, name.length + 1);
    if (!value.length || value.data[0] != '"')
        return is_token(value);
    size_t end = 1;
    while (end < value.length && value.data[end] != '"')
        end += value.data[end] == '\\' ? 2 : 1;
    return end == value.length - 1;
}

/* Whether an unknown name has the letters of a known one, as "nocache" and "max_age" do. */
static bool is_misspelt(struct slice name)
{
    for (size_t i = 0; i < COUNT(known); i++) {
        const char *rest = known[i].name;
        size_t at = 0;
        for (; at < name.length; at++) {
            rest += *rest == '-';
            if (is_letter(name.data[at]) && to_lower(name.data[at]) != *rest)
                break;
            rest += is_letter(name.data[at]);
        }
        if (at == name.length && !*rest)
            return true;
    }
    return false;
}

/* In text that does not parse, a word such as no-store counts wherever it appears. */
static void apply_malformed(struct directives *directives, struct slice text)
{
    directives->malformed = true;
    for (struct slice word; slice_next(&text, ",;:=\"'() \t", &word);) {
        directives->no_store |= slice_is(word, "no-store");
        directives->no_cache |= slice_is(word, "no-cache");
        directives->is_private |= slice_is(word, "private");
        directives->must_revalidate |= slice_is(word, "must-revalidate");
        directives->proxy_revalidate |= slice_is(word, "proxy-revalidate");
    }
}

bool directives_mention_restriction(const char *text)
{
    struct directives found = none;
    apply_malformed(&found, slice_of(text));
    return found.no_store || found.no_cache || found.is_private;
}

static struct directives parse_cache_control(const struct buffer *headers, struct buffer *listed)
{
    struct directives directives = none;
    EACH_HEADER (field, headers) {
        const char *text = header_is(field.name, "Cache-Control") ? field.value : "";
        for (struct slice name, value; next_directive(&text, &name, &value);) {
            const struct directive *directive = find(name);
            struct slice whole = slice_trim((struct slice){name.data, (size_t)(text - name.data)});
            if (!is_well_formed(whole) || (!directive && is_misspelt(name)))
                apply_malformed(&directives, whole);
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

/* False if the field is to be ignored. Appends any text of unclear meaning to `ambiguous`. */
static bool parse_targeted(const struct buffer *headers, const char *field_name,
                           struct directives *directives, struct buffer *ambiguous)
{
    BUFFER(field);
    headers_join(headers, field_name, &field);
    ambiguous->failed |= field.failed;
    if (!field.length)
        return false;
    *directives = none;
    directives->targeted = field_name;
    const char *text = buffer_text(&field);
    if (!structured_dictionary(slice_of_buffer(&field), apply_targeted, directives)) {
        buffer_format(ambiguous, "%s,", text);
        return false;
    }
    /* "max-age=600; private" parses, with "private" as a parameter. */
    for (struct slice name, value; next_directive(&text, &name, &value);) {
        const char *parameters = memchr(name.data, ';', (size_t)(text - name.data));
        if (parameters)
            buffer_format(ambiguous, "%.*s,", (int)(text - parameters), parameters);
    }
    return true;
}

struct directives directives_of_response(const struct buffer *headers)
{
    BUFFER(ambiguous);
    struct directives directives;
    /* RFC 9213 2.2: the first that parses and is not empty governs. */
    if (headers->failed || !(parse_targeted(headers, OWN_CONTROL, &directives, &ambiguous) ||
                             parse_targeted(headers, CDN_CONTROL, &directives, &ambiguous)))
        directives = parse_cache_control(headers, NULL);
    if (ambiguous.length)
        apply_malformed(&directives, slice_of_buffer(&ambiguous));
    directives.no_store |= ambiguous.failed;
    directives.no_cache |= ambiguous.failed;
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
        /* Drop a value with an unclosed quote, which would hide the directives after it. */
        size_t length = unclosed ? name.length : (size_t)(text - name.data);
        if (length && !slice_is(name, "immutable") && (!directive || directive->kind < SECONDS))
            buffer_format(out, ", %.*s", (int)length, name.data);
    }
}

void directives_set_lifetime(struct buffer *headers, larder_time max_age)
{
    struct directives before = directives_of_response(headers);
    const char *targeted = before.targeted;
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
    /* A malformed lifetime may have held these, as "max-age=600; private" does. */
    struct directives after = before.malformed ? directives_of_response(headers) : before;
    if (before.no_store && !after.no_store)
        headers_add(headers, field_name, "no-store");
    if (before.is_private && !after.is_private)
        headers_add(headers, field_name, "private");
    if (!targeted)
        headers_remove(headers, "Expires");
    headers->failed |= old.failed || new.failed;
}
