#include "engine/caches/nginx/nginx.h"

#include <stdlib.h>

#include "engine/keys/urls.h"
#include "engine/policy/refetch.h"

static bool is_encoding(const struct key_part *part)
{
    return part->field == KEY_OTHER && slice_is(part->name, "http_accept_encoding");
}

static bool has_encoding(const struct keys *keys)
{
    for (size_t i = 0; i < keys->count; i++)
        for (size_t j = 0; j < keys->templates[i].count; j++)
            if (is_encoding(&keys->templates[i].parts[j]))
                return true;
    return false;
}

/* Fills in the templates of `fixed`: those of `keys`, with the value in place of the variable. */
static void fix_encoding(const struct keys *keys, const char *value, struct keys *fixed)
{
    for (size_t i = 0; i < keys->count; i++) {
        struct key_template *template = &fixed->templates[i];
        *template = keys->templates[i];
        for (size_t j = 0; j < template->count; j++)
            if (is_encoding(&template->parts[j]))
                template->parts[j] =
                    (struct key_part){.field = KEY_LITERAL, .source = slice_of(value)};
    }
}

static bool has_listed_host(const struct keys *keys, struct slice key, struct key_hints hints,
                            struct stored *stored)
{
    URI(uri);
    AUTO(aliases_free) struct aliases aliases = {0};
    struct larder_error error;
    if (key_urls(keys, key, hints, &uri, &aliases, &error))
        return text_equal(uri.origin.host, stored->uri.origin.host);
    stored->original.target.failed |= error.code == LARDER_FAILED;
    return false;
}

/*
 * Whether the value shows where a target that runs on into it has ended. "/pagegzip" may be a page
 * of its own, and the wrong guess would store one page in place of the other. But no target goes on
 * as "gzip, deflate", unless that is only the end of a longer value, such as "x-gzip, deflate".
 */
static bool ends_target(const struct buffer *target, const char *value)
{
    return strchr(value, ' ') && !is_one_of(target->data[target->length - 1], ",-") &&
           !text_ends(target->data, "%20");
}

/* Reads the key once for each common value. Of several that fit, the longest explains most. */
static void find_encoding(const struct keys *keys, struct keys *fixed, struct slice key,
                          struct key_hints hints, struct stored *stored)
{
    struct original *original = &stored->original;
    bool was_guess = original->is_guess;
    unsigned fitting = 0;
    size_t longest = 0;
    original->encodings = 0;
    for (int encoding = 0; encoding < ENCODING_COUNT; encoding++) {
        const char *value = refetch_encoding_text(encoding);
        BUFFER(target);
        fix_encoding(keys, value, fixed);
        enum key_request request = key_request(fixed, key, hints, &target);
        original->target.failed |= target.failed;
        if (original->target.failed || !target.length || request == KEY_REQUEST_NOT_GET ||
            !(buffer_equal(&target, &original->target) ||
              (was_guess && ends_target(&target, value))) ||
            !has_listed_host(fixed, key, hints, stored))
            continue;
        fitting |= 1U << encoding;
        if (strlen(value) < longest)
            continue;
        longest = strlen(value);
        original->encodings = 1U << encoding;
        if (was_guess && ends_target(&target, value)) {
            original->is_guess = request == KEY_REQUEST_GUESSED;
            buffer_copy(&original->target, &target);
        }
    }
    /* It is the key of another template, which has no encoding. */
    if (fitting == ALL_ENCODINGS)
        original->encodings = ALL_ENCODINGS;
}

void nginx_request_find(const struct keys *keys, struct slice key, struct key_hints hints,
                        struct stored *stored)
{
    struct original *original = &stored->original;
    enum key_request request = key_request(keys, key, hints, &original->target);
    original->is_guess = request == KEY_REQUEST_GUESSED;
    original->encodings = request == KEY_REQUEST_NOT_GET ? 0 : ALL_ENCODINGS;
    if (!original->encodings || !has_encoding(keys))
        return;
    struct keys fixed = *keys;
    fixed.templates = calloc(keys->count, sizeof *fixed.templates);
    if (fixed.templates)
        find_encoding(keys, &fixed, key, hints, stored);
    else
        original->target.failed = true;
    free(fixed.templates);
}
