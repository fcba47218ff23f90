#include "engine/policy/storing.h"

#include "engine/http/preferences.h"
#include "engine/policy/conditions.h"
#include "engine/policy/fields.h"
#include "engine/policy/timers.h"

/* These describe the stored bytes, which a 304 does not replace. New values would mislabel them. */
#define BODY_FIELDS "Content-Length Content-Encoding Content-Range Content-Digest Content-MD5 Vary"

bool status_is_failure(int status)
{
    return status >= 500 && status <= 599;
}

/* These answer a request's own conditions or range, and say nothing of the whole resource. */
static bool answers_conditions(int status)
{
    return status == 206 || status == 304 || status == 412 || status == 416;
}

bool status_supersedes(int status)
{
    return !status_is_failure(status) && !answers_conditions(status);
}

/* For must-understand: the final status codes of RFC 9110. */
static bool status_is_understood(int status)
{
    return (status >= 200 && status <= 206) || (status >= 300 && status <= 308 && status != 306) ||
           (status >= 400 && status <= 417) || status == 421 || status == 422 || status == 426 ||
           (status >= 500 && status <= 505);
}

bool method_is_safe(const char *method)
{
    return text_equal(method, "GET") || text_equal(method, "HEAD") ||
           text_equal(method, "OPTIONS") || text_equal(method, "TRACE");
}

bool storing_ignores_authorization(const struct buffer *response)
{
    struct directives directives = directives_of_response(response);
    return !directives.malformed &&
           (directives.is_public || directives.must_revalidate || directives.s_maxage != NOT_GIVEN);
}

/* With "*", or a name such as "Cookie;", nobody can tell which requests the response is for. */
static bool has_unusable_vary(const struct buffer *response)
{
    EACH_HEADER (field, response) {
        struct slice list = slice_of(field.value), name;
        while (header_is(field.name, "Vary") && slice_next(&list, ", \t", &name))
            if (!is_token(name) || memchr(name.data, '*', name.length) || name.data[0] == '\'')
                return true;
    }
    return false;
}

static bool is_forbidden(const struct buffer *request, int status, const struct buffer *response,
                         const struct directives *directives)
{
    if (status < 200 || answers_conditions(status) || response->failed || directives->is_private ||
        directives_of_request(request).no_store || has_unusable_vary(response))
        return true;
    if ((directives->malformed && directives->no_store) ||
        (directives->must_understand ? !status_is_understood(status) : directives->no_store))
        return true;
    return headers_get(request, "Authorization") && !storing_ignores_authorization(response);
}

static bool states_lifetime(const struct buffer *response, const struct directives *directives)
{
    return directives->max_age != NOT_GIVEN || directives->s_maxage != NOT_GIVEN ||
           (!directives->targeted && headers_get(response, "Expires"));
}

bool storing_states_lifetime(const struct buffer *response)
{
    struct directives directives = directives_of_response(response);
    return states_lifetime(response, &directives);
}

bool storing_allowed(const struct buffer *request, int status, const struct buffer *response)
{
    struct directives directives = directives_of_response(response);
    if (is_forbidden(request, status, response, &directives))
        return false;
    bool validator = headers_get(response, "ETag") || headers_get(response, "Last-Modified");
    /* With neither a lifetime nor a validator it could never be used. */
    return states_lifetime(response, &directives) ||
           (validator && (directives.is_public || status_allows_heuristics(status)));
}

bool storing_allowed_by_default(const struct buffer *request, int status,
                                const struct buffer *response)
{
    struct directives directives = directives_of_response(response);
    /* Give no default lifetime if the origin shows any sign of not wanting it cached. */
    bool reluctant = directives.targeted || directives.no_cache || directives.no_store ||
                     directives.must_revalidate || directives.proxy_revalidate ||
                     directives.malformed;
    EACH_HEADER (field, response)
        if (header_is(field.name, "Pragma") || header_is(field.name, "Surrogate-Control"))
            reluctant |= directives_mention_restriction(field.value);
    return !reluctant && !states_lifetime(response, &directives) &&
           status_allows_heuristics(status) && !status_is_failure(status) &&
           !is_forbidden(request, status, response, &directives);
}

void vary_names(const struct buffer *response, struct buffer *names)
{
    EACH_HEADER (field, response) {
        struct slice list = slice_of(field.value), name;
        while (header_is(field.name, "Vary") && slice_next(&list, ", \t", &name)) {
            buffer_add_text(names, names->length ? "," : "");
            text_add_lower(names, name);
        }
    }
}

/* RFC 9111 4.1 lets a cache ignore differences that it knows to mean nothing. */
static void add_normalized(struct buffer *out, const char *name, const char *value)
{
    struct slice rest = slice_of(value), item;
    if (is_preference_field(name))
        preferences_add_canonical(out, value);
    else if (text_equal(name, "accept") && !strchr(value, '"'))
        for (const char *comma = ""; slice_next(&rest, ",", &item); comma = ",")
            buffer_format(out, "%s%.*s", comma, (int)item.length, item.data);
    else
        buffer_add_text(out, value);
}

/* Whether the pair is just one cookie, and among the names. An origin may split at more than ";".
 */
static bool is_ignored_cookie(struct slice pair, const char *names)
{
    struct slice name = slice_before(pair, '='), rest = pair, word;
    slice_next(&rest, ", \t", &word);
    if (name.length == pair.length || memchr(rest.data, '=', rest.length))
        return false;
    for (struct slice list = slice_of(names); slice_next(&list, " ", &word);)
        if (slice_equal(word, name))
            return true;
    return false;
}

/* Appends the request's cookies, but for those that are named. False if there are no others. */
static bool add_other_cookies(struct buffer *out, const struct buffer *request, const char *names)
{
    EACH_HEADER (field, request) {
        struct slice list = slice_of(header_is(field.name, "Cookie") ? field.value : ""), pair;
        while (slice_next(&list, ";", &pair))
            if (!is_ignored_cookie(pair, names))
                buffer_format(out, "%s%.*s", out->length ? "; " : "", (int)pair.length, pair.data);
    }
    return out->length;
}

bool vary_digest(const char *names, const struct buffer *request, struct digest *digest)
{
    BUFFER(selection);
    for (struct slice list = slice_of(names), item; slice_next(&list, ",", &item);) {
        BUFFER(name);
        BUFFER(value);
        buffer_add(&name, item.data, item.length);
        /* FastCGI loses a name's punctuation: "api_key" arrives, and is sent on, as "Api-Key". */
        for (size_t i = 0; i < name.length; i++)
            if (!is_letter(name.data[i]) && !is_digit(name.data[i]))
                name.data[i] = '-';
        const char *ignored =
            slice_is(item, "cookie") ? headers_get(request, IGNORED_COOKIES_FIELD) : NULL;
        bool present = ignored && add_other_cookies(&value, request, ignored);
        /* An empty line counts too, since the origin may read only that one. */
        EACH_HEADER (field, request) {
            if (!ignored && header_is(field.name, buffer_text(&name))) {
                buffer_add_text(&value, present ? ", " : "");
                buffer_add_text(&value, field.value);
                present = true;
            }
        }
        /* An absent field differs from an empty one. */
        buffer_format(&selection, "%s%s", buffer_text(&name), present ? ":" : "");
        add_normalized(&selection, buffer_text(&name), buffer_text(&value));
        buffer_add_byte(&selection, '\n');
        selection.failed |= name.failed || value.failed;
    }
    *digest = selection.length ? digest_of(slice_of_buffer(&selection)) : (struct digest){0};
    return !selection.failed;
}

bool validation_matches(const struct buffer *stored, const struct buffer *update)
{
    const char *ours = headers_get(stored, "ETag"), *theirs = headers_get(update, "ETag");
    return !ours || !theirs || entity_tags_match(slice_of(ours), slice_of(theirs), false);
}

static bool has_name(const struct buffer *names, struct slice wanted)
{
    for (struct slice list = slice_of_buffer(names), name; slice_next(&list, ",", &name);)
        if (slice_equal(name, wanted))
            return true;
    return false;
}

/* Vary only grows: a 304 that leaves out "Cookie" must not give this body to everyone. */
static void widen_vary(struct buffer *stored, const struct buffer *update)
{
    BUFFER(known);
    BUFFER(given);
    vary_names(stored, &known);
    vary_names(update, &given);
    for (struct slice list = slice_of_buffer(&given), name; slice_next(&list, ",", &name);)
        if (!has_name(&known, name))
            headers_add_slices(stored, slice_of("Vary"), name);
    stored->failed |= known.failed || given.failed;
}

void validation_update(struct buffer *stored, const struct buffer *update)
{
    BUFFER(fields);
    buffer_copy(&fields, update);
    headers_remove_all(&fields, BODY_FIELDS, false);
    /* The old Age was about the old exchange. */
    BUFFER(replaced);
    buffer_add_text(&replaced, "Age");
    EACH_HEADER (field, &fields)
        buffer_format(&replaced, " %s", field.name);
    headers_remove_all(stored, buffer_text(&replaced), false);
    buffer_add(stored, fields.data, fields.length);
    widen_vary(stored, update);
    stored->failed |= fields.failed || replaced.failed;
}

bool validation_ask(struct buffer *request, const struct buffer *stored)
{
    const char *tag = headers_get(stored, "ETag"), *modified = headers_get(stored, "Last-Modified");
    if (tag)
        headers_add(request, "If-None-Match", tag);
    if (modified)
        headers_add(request, "If-Modified-Since", modified);
    return tag || modified;
}
