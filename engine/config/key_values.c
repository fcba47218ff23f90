/* Parsers for the settings that describe nginx's keys. */
#include "engine/config/values.h"

/* Also takes the key as it stands in nginx.conf, with its quotes and semicolon. */
bool value_key(const char *text, void *slot, struct larder_error *error)
{
    struct buffer *texts = slot;
    struct slice key = {text, strlen(text) - text_ends(text, ";")};
    if (key.length >= 2 && is_one_of(text[0], "\"'") && text[key.length - 1] == text[0])
        key = (struct slice){text + 1, key.length - 2};
    size_t start = texts->length;
    struct key_template template;
    strings_add_bytes(texts, key.data, key.length);
    return buffer_ok(texts, error) &&
           key_template_parse(texts->data + start, false, &template, error);
}

bool value_rewritten(const char *text, void *slot, struct larder_error *error)
{
    for (struct slice list = slice_of(text), item; slice_next(&list, ", \t", &item);)
        if (!is_one_of(item.data[0], "/*") && !slice_is(item, "$args"))
            return fail(error, LARDER_INVALID, "expected $args, or paths that start with / or *");
    return value_words(text, slot, error);
}

/* Words are separated by spaces. One that has a space, or is empty, is in quotes. */
static bool split_words(const char *text, struct buffer *words, struct larder_error *error)
{
    for (text += strspn(text, " \t"); *text; text += strspn(text, " \t")) {
        bool quoted = is_one_of(*text, "\"'");
        const char *end = quoted ? strchr(text + 1, *text) : text + strcspn(text, " \t");
        if (!end)
            return fail(error, LARDER_INVALID, "a quote is not closed");
        strings_add_bytes(words, text + quoted, (size_t)(end - text - quoted));
        text = end + quoted;
    }
    return buffer_ok(words, error);
}

bool value_variable(const char *text, void *slot, struct larder_error *error)
{
    struct keys *keys = slot;
    struct slice name;
    BUFFER(words);
    if (*text != '$' || !key_take_variable(&text, &name) || !is_one_of(*text, " \t"))
        return fail(error, LARDER_INVALID,
                    "expected a variable and then all its values, such as $mobile \"\" phone");
    for (size_t i = 0; i < keys->variables.count; i++)
        if (slice_is(name, buffer_text(&keys->variables.list[i])))
            return fail(error, LARDER_INVALID, "this variable has a line already");
    strings_add_bytes(&words, name.data, name.length);
    return split_words(text, &words, error) &&
           (lines_add(&keys->variables, &words) || fail_memory(error));
}

bool value_server_names(const char *text, void *slot, struct larder_error *error)
{
    BUFFER(words);
    BUFFER(names);
    if (!split_words(text, &words, error))
        return false;
    EACH_STRING (word, &words) {
        struct origin origin;
        /* ".a.example" is a.example and all beneath it. */
        struct slice name = slice_of(word + (*word == '.'));
        bool is_pattern = !*word || strpbrk(word, "*~");
        if (!is_pattern && !origin_parse_authority(SCHEME_HTTP, name, &origin, error))
            return fail_within(error, "%.100s", word);
        strings_add(&names, is_pattern ? ANY_HOST : origin.host);
    }
    return lines_add(slot, &names) || fail_memory(error);
}
