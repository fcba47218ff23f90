#include "engine/keys/unknown.h"

#include "engine/keys/decoded.h"

enum {
    MOST_PATHS = 32,
    FORM_WITHIN_KEY = FORM_DECODED | FORM_NO_QUERY | FORM_OPEN | FORM_MASKED
};

/* A key may be a digest, with or without "https://" and a host before it. */
static bool has_path(struct slice key)
{
    for (size_t i = 0; i < key.length; i++) {
        if (slice_starts(slice_from(key, i), slice_of("://")))
            i += strlen("://") - 1;
        else if (key.data[i] == '/')
            return true;
    }
    return false;
}

/* Whether a URL's path would be in the decoded key as a selector has it. */
static bool is_plain(const struct keys *keys, struct slice text)
{
    size_t paths = 0;
    for (size_t i = 0; i < text.length; i++) {
        struct slice rest = slice_from(text, i);
        if (*rest.data != '/')
            continue;
        bool has_dot_segment = slice_starts(rest, slice_of("/.")) &&
                               (rest.length == 2 || is_one_of(rest.data[2], "./?"));
        /* Any URL may have been rewritten to index.php. */
        bool is_index = decoded_is_index(slice_before(slice_from(rest, 1), '/'));
        if (++paths > MOST_PATHS || has_dot_segment || is_index ||
            keys_may_be_rewritten(keys, rest))
            return false;
    }
    return true;
}

bool unknown_key_urls(const struct keys *keys, struct slice key, struct uri *uri,
                      struct aliases *aliases)
{
    static const struct origin anywhere = {SCHEME_ANY, PORT_ANY, ANY_HOST};
    BUFFER(decoded);
    form_decode(key, &decoded);
    struct slice text = slice_of_buffer(&decoded);
    uri->origin = (struct origin){SCHEME_ANY, PORT_ANY, UNKNOWN_KEY_HOST};
    buffer_set(&uri->target, "/*");
    aliases_free(aliases);
    if (decoded.failed || uri->target.failed)
        return false;
    if (!has_path(key) || !is_plain(keys, text))
        return aliases_add(aliases, &anywhere, FORM_WHOLE, text);
    for (size_t i = 0; i < text.length; i++)
        if (text.data[i] == '/' &&
            !aliases_add(aliases, &anywhere, FORM_WITHIN_KEY, slice_from(text, i)))
            return false;
    return true;
}
