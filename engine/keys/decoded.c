#include "engine/keys/decoded.h"

#include <strings.h>

/* What AllowEncodedSlashes and MergeSlashes can make of a path. */
enum {
    KEEPS_ESCAPED_SLASHES = 1,
    KEEPS_REPEATED_SLASHES = 2,
    DECODINGS = 4
};

void decoded_add_target(struct buffer *target, struct slice keyed)
{
    size_t path_length = slice_before(keyed, '?').length;
    /* The key always has a "?", so "/a" and "/a?" are one entry. It is listed as "/a". */
    if (path_length + 1 == keyed.length)
        keyed.length--;
    for (size_t i = 0; i < keyed.length; i++) {
        unsigned char byte = (unsigned char)keyed.data[i];
        if (byte <= ' ' || byte == '#' || byte == 0x7f ||
            (i < path_length && (byte > 0x7f || (byte == '%' && !is_escape(keyed, i)))))
            buffer_format(target, "%%%02X", byte);
        else
            buffer_add_byte(target, (char)byte);
    }
}

static size_t count_slashes(const struct buffer *text)
{
    size_t count = 0;
    for (size_t i = 0; i < text->length; i++)
        count += text->data[i] == '/';
    return count;
}

/* Apache merges leading slashes whatever its settings. */
static const char *last_leading_slash(const char *target)
{
    return target + strspn(target, "/") - 1;
}

static void add_decoded_path(struct buffer *key, struct slice path, int decoding)
{
    for (size_t i = 0; i < path.length; i++) {
        char byte = path.data[i];
        bool is_kept = (decoding & KEEPS_ESCAPED_SLASHES) && text_starts(path.data + i, "%2F");
        if (is_escape(path, i) && !is_kept) {
            byte = (char)(hex_value(path.data[i + 1]) * 16 + hex_value(path.data[i + 2]));
            i += 2;
        }
        bool repeats = byte == '/' && key->length && key->data[key->length - 1] == '/';
        if (!repeats || ((decoding & KEEPS_REPEATED_SLASHES) && key->length > 1))
            buffer_add_byte(key, byte);
    }
}

static void add_spelling(struct buffer *list, const char *target, const char *spelling)
{
    if (!text_equal(spelling, target) && !strings_contain(list, spelling))
        strings_add(list, spelling);
}

void decoded_spellings(enum selector_type type, const struct buffer *target, struct buffer *list)
{
    const char *text = buffer_text(target);
    struct slice path = slice_before(slice_of(text), '?');
    if (!memchr(text, '%', path.length) && !memmem(text, path.length, "//", 2))
        return;
    add_spelling(list, text, last_leading_slash(text));
    for (int decoding = 0; decoding < DECODINGS; decoding++) {
        struct larder_error ignored;
        BUFFER(key);
        BUFFER(sent);
        BUFFER(spelling);
        add_decoded_path(&key, path, decoding);
        /* After an escaped "?", the key's own is part of the listed query. */
        buffer_add_text(&key, text[path.length] || type != SELECT_URI ? text + path.length : "?");
        decoded_add_target(&sent, slice_of_buffer(&key));
        /* A final "?" makes a difference to a prefix. */
        if (!strchr(buffer_text(&sent), '?') && (text[path.length] || type != SELECT_URI) &&
            text_ends(buffer_text(&key), "?"))
            buffer_add_byte(&sent, '?');
        if (key.failed || sent.failed ||
            !uri_parse_target(slice_of_buffer(&sent), &spelling, &ignored))
            list->failed = true;
        /* A ".." that only decoding brings out could lead beyond a token's scope. */
        else if (count_slashes(&spelling) == count_slashes(&sent))
            add_spelling(list, text, spelling.data);
    }
}

bool decoded_is_index(struct slice name)
{
    struct slice stem = slice_before(name, '.');
    return stem.length < name.length && (slice_is(stem, "index") || slice_is(stem, "default"));
}

/* The listed target, with its path cut short. */
static bool add_shortened(struct aliases *aliases, const struct uri *listed, const char *end)
{
    const char *target = listed->target.data;
    BUFFER(text);
    buffer_format(&text, "%.*s%s", (int)(end - target), target, target + strcspn(target, "?"));
    return !text.failed &&
           aliases_add(aliases, &listed->origin, FORM_EXACT, slice_of_buffer(&text));
}

/* If "%2e" was sent as "%252e", it is no dot, and the listed path has lost segments. */
static bool add_escaped_again(struct aliases *aliases, const struct uri *listed, const char *target)
{
    struct larder_error ignored;
    size_t path_length = strcspn(target, "?");
    BUFFER(sent);
    BUFFER(text);
    for (size_t i = 0; target[i]; i++) {
        buffer_add_byte(&sent, target[i]);
        if (i < path_length && strncasecmp(target + i, "%2e", 3) == 0)
            buffer_add_text(&sent, "25");
    }
    return !sent.failed && uri_parse_target(slice_of_buffer(&sent), &text, &ignored) &&
           aliases_add(aliases, &listed->origin, FORM_EXACT, slice_of_buffer(&text));
}

bool decoded_add_aliases(struct aliases *aliases, const struct uri *listed, const char *target,
                         const char *chosen)
{
    struct slice path = slice_before(slice_of_buffer(&listed->target), '?');
    const char *end = path.data + path.length;
    const char *name = (const char *)memrchr(path.data, '/', path.length) + 1;
    bool ok = !strcasestr(target, "%2e") || add_escaped_again(aliases, listed, target);
    if (decoded_is_index((struct slice){name, (size_t)(end - name)}))
        ok = ok && add_shortened(aliases, listed, name);
    /* MultiViews gives page.en.html for "page" and for "page.en", and names it in the response. */
    for (const char *dot = name + 1; chosen && !strchr(chosen, '/') && dot < end; dot++)
        if (*dot == '.')
            ok = ok && add_shortened(aliases, listed, dot);
    return ok;
}
