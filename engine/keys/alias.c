#include "engine/keys/alias.h"

#include <stdlib.h>

void aliases_free(struct aliases *aliases)
{
    for (size_t i = 0; i < aliases->count; i++)
        buffer_free(&aliases->list[i].text);
    free(aliases->list);
    *aliases = (struct aliases){0};
}

static char from_end(const struct buffer *text, size_t distance)
{
    return (char)(text->length >= distance ? text->data[text->length - distance] : 0);
}

static void cut_end(struct buffer *text, size_t length)
{
    bool failed = text->failed;
    buffer_cut(text, text->length - length);
    text->failed = failed;
}

static bool ends_within_escape(const struct buffer *text)
{
    return from_end(text, 2) == '%' && hex_value(from_end(text, 1)) >= 0;
}

/*
 * nginx decodes a path once and a query not at all, and a key may not show where one ends. Decoding
 * both until nothing changes gives the same text either way.
 */
static void decode(struct slice text, bool drops_marks, struct buffer *out)
{
    for (size_t i = 0; i < text.length; i++) {
        char byte = text.data[i];
        for (; hex_value(byte) >= 0 && ends_within_escape(out); cut_end(out, 2))
            byte = (char)(hex_value(from_end(out, 1)) * 16 + hex_value(byte));
        bool repeats = is_one_of(byte, "/?") && byte == from_end(out, 1);
        if (!repeats && !(drops_marks && byte == '?'))
            buffer_add_byte(out, byte);
    }
}

void form_decode(struct slice text, struct buffer *out)
{
    decode(text, false, out);
}

/* Printable, so that a prefix is a range as it is for targets. */
static void encode(int form, const struct buffer *decoded, struct buffer *out)
{
    buffer_cut(out, 0);
    for (size_t i = 0; i < decoded->length; i++) {
        unsigned char byte = (unsigned char)decoded->data[i];
        if ((form & FORM_MASKED) && byte != '/')
            buffer_add_byte(out, (char)('a' + ((byte ^ byte >> 2 ^ byte >> 4) & 3)));
        else if (byte <= ' ' || byte > '~')
            buffer_format(out, "%%%02X", byte);
        else
            buffer_add_byte(out, (char)byte);
    }
    out->failed |= decoded->failed;
}

/* $uri$is_args$args gives "/a" for "/a?", and $uri?$args the reverse, so all get a final "?". */
static void end_target(int form, struct buffer *decoded)
{
    if (form == FORM_DECODED && from_end(decoded, 1) != '?')
        buffer_add_byte(decoded, '?');
}

static void form_of_target(int form, struct slice target, struct buffer *text)
{
    BUFFER(decoded);
    if (form == FORM_EXACT || form == FORM_WHOLE) {
        buffer_add(text, target.data, form == FORM_WHOLE ? 1 : target.length);
        return;
    }
    decode(target, form & FORM_NO_MARK, &decoded);
    end_target(form, &decoded);
    encode(form, &decoded, text);
}

bool aliases_add(struct aliases *aliases, const struct origin *origin, int form,
                 struct slice target)
{
    if (!array_grow(&aliases->list, aliases->count, sizeof *aliases->list))
        return false;
    struct alias *alias = &aliases->list[aliases->count++];
    *alias = (struct alias){.origin = *origin, .form = form};
    form_of_target(form, form == FORM_WHOLE ? slice_of("/") : target, &alias->text);
    return !alias->text.failed;
}

void form_resolve_slashes(struct buffer *target)
{
    struct larder_error ignored;
    if (!strstr(buffer_text(target), "%2F"))
        return;
    const char *text = buffer_text(target), *query = text + strcspn(text, "?");
    BUFFER(path);
    for (; text < query; text++) {
        bool escaped = text_starts(text, "%2F");
        if ((!escaped && *text != '/') || from_end(&path, 1) != '/')
            buffer_add(&path, escaped ? "/" : text, 1);
        text += escaped ? 2 : 0;
    }
    buffer_add_text(&path, query);
    if (path.failed || !uri_parse_target(slice_of_buffer(&path), target, &ignored))
        target->failed = true;
}

bool form_of_span(int form, struct span span, struct buffer *text)
{
    if (form == FORM_WHOLE) {
        buffer_set(text, "/");
        return false;
    }
    span_text(span, text);
    if (form == FORM_EXACT)
        return span.prefix;
    if (!span.prefix)
        form_resolve_slashes(text);

    struct slice target = slice_of_buffer(text);
    const char *query = form & FORM_NO_QUERY ? strchr(target.data, '?') : NULL;
    bool prefix = (span.prefix && !query) || (form & FORM_OPEN);
    BUFFER(decoded);
    decoded.failed = text->failed;
    target.length = query ? (size_t)(query - target.data) : target.length;
    decode(target, form & FORM_NO_MARK, &decoded);
    /* What follows may complete an escape, and an empty query may have left no "?". */
    while (prefix && (ends_within_escape(&decoded) || from_end(&decoded, 1) == '%' ||
                      ((form & FORM_OPEN) && from_end(&decoded, 1) == '?')))
        cut_end(&decoded, 1);
    if (!prefix)
        end_target(form, &decoded);
    encode(form, &decoded, text);
    return prefix;
}

bool host_is_wild(const char *host)
{
    return text_equal(host, ANY_HOST) || text_equal(host, UNNAMED_HOST);
}
