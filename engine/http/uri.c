#include "engine/http/uri.h"

#include <uriparser/Uri.h>

void uri_free(struct uri *uri)
{
    buffer_free(&uri->target);
}

enum scheme scheme_parse(struct slice text)
{
    return slice_is(text, "https")  ? SCHEME_HTTPS
           : slice_is(text, "http") ? SCHEME_HTTP
                                    : SCHEME_ANY;
}

const char *scheme_name(enum scheme scheme)
{
    return scheme == SCHEME_HTTPS ? "https" : "http";
}

int scheme_port(enum scheme scheme)
{
    return scheme == SCHEME_HTTPS ? 443 : 80;
}

static bool is_unreserved(char byte)
{
    return is_letter(byte) || is_digit(byte) || is_one_of(byte, "-._~");
}

static void add_escape(struct buffer *out, char byte)
{
    static const char digits[] = "0123456789ABCDEF";
    unsigned char value = (unsigned char)byte;
    buffer_add(out, (char[]){'%', digits[value >> 4], digits[value & 15]}, 3);
}

void uri_add_escaped(struct buffer *out, const char *text)
{
    for (; *text; text++) {
        if (is_unreserved(*text))
            buffer_add_byte(out, *text);
        else
            add_escape(out, *text);
    }
}

static bool is_allowed_raw(char byte)
{
    return is_unreserved(byte) || is_one_of(byte, "/?=&!$'()*+,;:@");
}

/* Most targets have no escape to adjust and no dot segment to remove. */
static bool is_normal(struct slice text)
{
    for (size_t i = 0; i < text.length; i++)
        if (!is_allowed_raw(text.data[i]) || (i && text.data[i] == '.' && text.data[i - 1] == '/'))
            return false;
    return text.length && text.data[0] == '/';
}

static void add_range(struct buffer *out, UriTextRangeA range)
{
    buffer_add(out, range.first, (size_t)(range.afterLast - range.first));
}

bool uri_parse_target(struct slice text, struct buffer *target, struct larder_error *error)
{
    text = slice_before(text, '#');
    buffer_cut(target, 0);
    if (is_normal(text)) {
        buffer_add(target, text.data, text.length);
        return buffer_ok(target, error);
    }

    /* Under a stand-in host, a path that starts with "//" cannot turn into an authority. */
    BUFFER(encoded);
    buffer_add_text(&encoded, text.length && text.data[0] == '/' ? "http://h" : "http://h/");
    for (size_t i = 0; i < text.length; i++) {
        if (is_allowed_raw(text.data[i]) || is_escape(text, i))
            buffer_add_byte(&encoded, text.data[i]);
        else
            add_escape(&encoded, text.data[i]);
    }
    UriUriA parsed;
    /* The text is well-formed by now, so only memory can fail. */
    if (encoded.failed || uriParseSingleUriA(&parsed, encoded.data, NULL) != URI_SUCCESS)
        return fail_memory(error);
    target->failed =
        uriNormalizeSyntaxExA(&parsed, URI_NORMALIZE_PATH | URI_NORMALIZE_QUERY) != URI_SUCCESS;
    if (!parsed.pathHead)
        buffer_add_byte(target, '/');
    for (const UriPathSegmentA *segment = parsed.pathHead; segment; segment = segment->next) {
        buffer_add_byte(target, '/');
        add_range(target, segment->text);
    }
    if (parsed.query.first) {
        buffer_add_byte(target, '?');
        add_range(target, parsed.query);
    }
    uriFreeUriMembersA(&parsed);
    return buffer_ok(target, error);
}

bool origin_parse_authority(enum scheme scheme, struct slice text, struct origin *origin,
                            struct larder_error *error)
{
    if (memchr(text.data, '@', text.length))
        return fail(error, LARDER_INVALID, "a URI must not have a user name or password");
    struct slice host = text, port = {"", 0};
    const char *colon = memrchr(text.data, ':', text.length);
    if (colon && text.data[text.length - 1] != ']') {
        host.length = (size_t)(colon - text.data);
        port = slice_from(text, host.length + 1);
    }
    int64_t number = scheme_port(scheme);
    if (port.length && (!slice_number(port, &number) || number > 65535))
        return fail(error, LARDER_INVALID, "the port must be a number up to 65535");
    origin->scheme = scheme;
    origin->port = (int)number;
    return host_normalize(host, origin->host, error);
}

/* Everything after "://". */
static struct slice after_scheme(struct slice text)
{
    const char *mark = memmem(text.data, text.length, "://", 3);
    return slice_from(text, mark ? (size_t)(mark + 3 - text.data) : text.length);
}

struct slice uri_raw_target(struct slice text)
{
    text = after_scheme(slice_trim(text));
    while (text.length && !is_one_of(text.data[0], "/?#"))
        text = slice_from(text, 1);
    return text;
}

bool uri_parse_stored(struct slice text, struct uri *uri, struct larder_error *error)
{
    text = slice_trim(text);
    struct slice rest = after_scheme(text), target = uri_raw_target(text);
    size_t before = text.length - rest.length;
    enum scheme scheme = scheme_parse((struct slice){text.data, before < 3 ? 0 : before - 3});
    if (scheme == SCHEME_ANY)
        return fail(error, LARDER_INVALID, "a URI must start with http:// or https://");
    rest.length -= target.length;
    return origin_parse_authority(scheme, rest, &uri->origin, error) &&
           uri_parse_target(target, &uri->target, error);
}

bool uri_parse(struct slice text, struct uri *uri, struct larder_error *error)
{
    text = slice_trim(text);
    if (text.length > URI_LIMIT)
        return fail(error, LARDER_TOO_LARGE, "a URI may have at most %d bytes", URI_LIMIT);
    for (size_t i = 0; i < text.length; i++)
        if ((unsigned char)text.data[i] < ' ' || text.data[i] == 0x7f)
            return fail(error, LARDER_INVALID, "a URI must not contain control characters");
    return uri_parse_stored(text, uri, error);
}

bool uri_resolve(const struct uri *base, const char *reference, struct uri *uri,
                 struct larder_error *error)
{
    /* Joined as text, since uriparser refuses what browsers accept. Normalizing does the rest. */
    const char *target = buffer_text(&base->target);
    size_t path_length = strcspn(target, "?");
    BUFFER(joined);
    if (text_starts(reference, "//")) {
        buffer_format(&joined, "%s:", scheme_name(base->origin.scheme));
    } else if (reference[strcspn(reference, ":/?#")] != ':') {
        const char *last_slash = memrchr(target, '/', path_length);
        origin_add(&joined, &base->origin);
        if (!*reference || *reference == '#')
            buffer_add_text(&joined, target);
        else if (*reference != '/')
            buffer_add(&joined, target,
                       *reference == '?' ? path_length : (size_t)(last_slash + 1 - target));
    }
    buffer_add_text(&joined, reference);
    return buffer_ok(&joined, error) && uri_parse(slice_of_buffer(&joined), uri, error);
}

bool origin_parse(struct slice text, struct origin *origin, struct larder_error *error)
{
    URI(uri);
    if (!uri_parse(text, &uri, error))
        return false;
    if (uri.target.length > 1)
        return fail(error, LARDER_INVALID, "an origin has no path or query");
    *origin = uri.origin;
    return true;
}

struct origin origin_with_scheme(struct origin origin, enum scheme scheme)
{
    if (origin.port == PORT_ANY || origin.port == scheme_port(origin.scheme))
        origin.port = scheme_port(scheme);
    origin.scheme = scheme;
    return origin;
}

bool origin_fits(const struct origin *keyed, const struct origin *wanted)
{
    if (!text_equal(keyed->host, wanted->host) ||
        (keyed->scheme != SCHEME_ANY && keyed->scheme != wanted->scheme))
        return false;
    if (keyed->port == PORT_ANY || keyed->port == wanted->port)
        return true;
    return keyed->port == scheme_port(keyed->scheme) && wanted->port == scheme_port(wanted->scheme);
}

bool origin_equal(const struct origin *a, const struct origin *b)
{
    return a->scheme == b->scheme && a->port == b->port && text_equal(a->host, b->host);
}

static void add_origin(struct buffer *out, const struct origin *origin, bool final_dot)
{
    buffer_add_text(out, scheme_name(origin->scheme));
    buffer_add_text(out, "://");
    buffer_add_text(out, origin->host);
    buffer_add(out, ".", final_dot);
    if (origin->port != PORT_ANY && origin->port != scheme_port(origin->scheme))
        buffer_format(out, ":%d", origin->port);
}

void origin_add(struct buffer *out, const struct origin *origin)
{
    add_origin(out, origin, false);
}

void origins_add(struct buffer *list, const struct origin *origin)
{
    origin_add(list, origin);
    buffer_add_byte(list, '\0');
}

void origin_add_as_written(struct buffer *out, const struct origin *origin, struct slice uri)
{
    const char *host = after_scheme(slice_trim(uri)).data, *end = uri_raw_target(uri).data;
    const char *port = memchr(host, ':', (size_t)(end - host));
    end = port ? port : end;
    add_origin(out, origin, end > host && end[-1] == '.');
}

void uri_add(struct buffer *out, const struct uri *uri)
{
    origin_add(out, &uri->origin);
    buffer_add(out, uri->target.data, uri->target.length);
}

void target_add_other_slash(struct buffer *out, const char *target)
{
    int path = (int)strcspn(target, "?");
    bool has_slash = target[path - 1] == '/';
    if (path > 1)
        buffer_format(out, "%.*s%s%s", path - has_slash, target, has_slash ? "" : "/",
                      target + path);
}
