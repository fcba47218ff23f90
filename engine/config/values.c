#include "engine/config/values.h"

#include <stdlib.h>

#include "engine/caches/kinds.h"

struct unit {
    const char *suffix;
    int64_t factor;
};

static bool parse_amount(const char *text, const struct unit *units, int64_t most, int64_t *amount)
{
    size_t digits = strspn(text, "0123456789");
    int64_t number;
    if (!slice_number((struct slice){text, digits}, &number))
        return false;
    struct slice suffix = slice_trim(slice_of(text + digits));
    for (; units->suffix; units++) {
        if (slice_is(suffix, units->suffix) && number <= most / units->factor) {
            *amount = number * units->factor;
            return true;
        }
    }
    *amount = 0;
    return number == 0 && suffix.length == 0;
}

bool value_count(const char *text, void *slot, struct larder_error *error)
{
    static const struct unit units[] = {{"", 1}, {0}};
    return parse_amount(text, units, INT32_MAX, slot) ||
           fail(error, LARDER_INVALID, "expected a whole number up to %d", INT32_MAX);
}

bool value_size(const char *text, void *slot, struct larder_error *error)
{
    static const struct unit units[] = {
        {"", 1}, {"K", 1 << 10}, {"M", 1 << 20}, {"G", 1 << 30}, {0}};
    return parse_amount(text, units, (int64_t)1 << 60, slot) ||
           fail(error, LARDER_INVALID, "expected a whole number of bytes, or of K, M or G");
}

bool value_duration(const char *text, void *slot, struct larder_error *error)
{
    static const struct unit units[] = {{"ms", MILLISECOND}, {"s", SECOND}, {"m", MINUTE},
                                        {"h", HOUR},         {"d", DAY},    {0}};
    return parse_amount(text, units, 36500 * DAY, slot) ||
           fail(error, LARDER_INVALID,
                "expected a whole number with ms, s, m, h or d, up to 100 years");
}

bool value_duration_or_never(const char *text, void *slot, struct larder_error *error)
{
    *(larder_time *)slot = NEVER;
    return text_equal(text, "never") || value_duration(text, slot, error) ||
           fail(error, LARDER_INVALID,
                "expected never, or a whole number with ms, s, m, h or d, up to 100 years");
}

bool value_text(const char *text, void *slot, struct larder_error *error)
{
    char **member = slot;
    free(*member);
    *member = strdup(text);
    return *member || fail_memory(error);
}

bool value_mode(const char *text, void *slot, struct larder_error *error)
{
    char *end;
    int64_t mode = strtol(text, &end, 8);
    *(int64_t *)slot = mode;
    return (is_digit(*text) && !*end && mode <= 0777) ||
           fail(error, LARDER_INVALID, "expected an octal mode, such as 0660");
}

bool value_mount(const char *text, void *slot, struct larder_error *error)
{
    BUFFER(normal);
    if (!uri_parse_target(slice_of(text), &normal, error))
        return false;
    if (!text_equal(text, normal.data) || strchr(text, '?'))
        return fail(error, LARDER_INVALID, "expected a plain path, such as /.larder");
    while (text_ends(normal.data, "/"))
        buffer_cut(&normal, normal.length - 1);
    return value_text(normal.data, slot, error);
}

bool value_scheme(const char *text, void *slot, struct larder_error *error)
{
    enum scheme scheme = scheme_parse(slice_of(text));
    *(enum scheme *)slot = scheme;
    return scheme != SCHEME_ANY || fail(error, LARDER_INVALID, "expected http or https");
}

bool value_origin(const char *text, void *slot, struct larder_error *error)
{
    return origin_parse(slice_of(text), slot, error);
}

bool value_kind(const char *text, void *slot, struct larder_error *error)
{
    return (*(const struct cache_kind **)slot = kinds_find(text, error));
}

bool value_log_level(const char *text, void *slot, struct larder_error *error)
{
    *(enum log_level *)slot = text_equal(text, "debug")  ? LOG_DEBUG
                              : text_equal(text, "info") ? LOG_INFO
                                                         : LOG_WARNINGS;
    return *(enum log_level *)slot != LOG_WARNINGS || text_equal(text, "warning") ||
           fail(error, LARDER_INVALID, "expected warning, info or debug");
}

bool value_soft(const char *text, void *slot, struct larder_error *error)
{
    *(bool *)slot = text_equal(text, "honour") || text_equal(text, "honor");
    return *(bool *)slot || text_equal(text, "ignore") ||
           fail(error, LARDER_INVALID, "expected honour or ignore");
}

bool value_yes_no(const char *text, void *slot, struct larder_error *error)
{
    *(bool *)slot = text_equal(text, "yes");
    return *(bool *)slot || text_equal(text, "no") ||
           fail(error, LARDER_INVALID, "expected yes or no");
}

bool value_concurrency(const char *text, void *slot, struct larder_error *error)
{
    const int64_t *count = slot;
    return (value_count(text, slot, error) && *count >= 1 && *count <= MOST_REFRESH_CONCURRENCY) ||
           fail(error, LARDER_INVALID, "expected a number from 1 to %d", MOST_REFRESH_CONCURRENCY);
}

bool value_refresh_via(const char *text, void *slot, struct larder_error *error)
{
    struct refresh_via *via = slot;
    struct origin address;
    struct slice list = slice_of(text), item = list;
    slice_next(&list, " \t,", &item);
    do {
        if (!origin_parse(item, &address, error))
            return fail_within(error, "expected an address such as http://127.0.0.1:80");
        struct origin *own = address.scheme == SCHEME_HTTPS ? &via->https : &via->http;
        if (own->host[0])
            return fail(error, LARDER_INVALID, "expected one address for each scheme at most");
        *own = address;
    } while (slice_next(&list, " \t,", &item));
    return true;
}

bool value_unindexed(const char *text, void *slot, struct larder_error *error)
{
    *(bool *)slot = text_equal(text, "refuse");
    return *(bool *)slot || text_equal(text, "report") ||
           fail(error, LARDER_INVALID, "expected report or refuse");
}

bool value_cookies(const char *text, void *slot, struct larder_error *error)
{
    static const char *const names[] = {"pass", "strip", "store"};
    for (size_t i = 0; i < COUNT(names); i++) {
        *(enum cookie_policy *)slot = (enum cookie_policy)i;
        if (text_equal(text, names[i]))
            return true;
    }
    return fail(error, LARDER_INVALID, "expected pass, strip or store");
}

bool value_authority(const char *text, void *slot, struct larder_error *error)
{
    struct origin origin;
    return origin_parse_authority(SCHEME_HTTP, slice_of(text), &origin, error) &&
           value_text(text, slot, error);
}

bool value_tag_headers(const char *text, void *slot, struct larder_error *error)
{
    return tag_headers_parse(text, slot, error);
}

bool value_networks(const char *text, void *slot, struct larder_error *error)
{
    struct networks *networks = slot;
    for (struct slice list = slice_of(text), item; slice_next(&list, ", \t", &item);) {
        if (!array_grow(&networks->list, networks->count, sizeof *networks->list))
            return fail_memory(error);
        if (!network_parse(item, &networks->list[networks->count++], error))
            return false;
    }
    return true;
}

bool value_scope(const char *text, void *slot, struct larder_error *error)
{
    /* A comma may be part of a URI, but not at its end or before another. */
    for (struct slice list = slice_of(text), item; slice_next(&list, " \t", &item);) {
        item.length -= item.data[item.length - 1] == ',';
        if (memmem(item.data, item.length, ",http", 5))
            return fail(error, LARDER_INVALID, "put a space between prefixes");
        if (item.length && !scope_add(slot, item, error))
            return false;
    }
    return true;
}

bool value_also(const char *text, void *slot, struct larder_error *error)
{
    for (struct slice list = slice_of(text), item; slice_next(&list, ", \t", &item);) {
        unsigned flag = slice_is(item, "queries") ? ALSO_QUERIES
                        : slice_is(item, "slash") ? ALSO_SLASH
                        : slice_is(item, "hosts") ? ALSO_HOSTS
                                                  : 0;
        if (!flag)
            return fail(error, LARDER_INVALID, "expected any of queries, slash and hosts");
        *(unsigned *)slot |= flag;
    }
    return true;
}

static bool add_words(const char *text, void *slot, struct larder_error *error)
{
    strings_add_items(slot, slice_of(text), ", \t");
    return buffer_ok(slot, error);
}

bool value_cookie_names(const char *text, void *slot, struct larder_error *error)
{
    if (strpbrk(text, "=;\"^\\()"))
        return fail(error, LARDER_INVALID,
                    "expected names of cookies, in which only * is special, such as session_*");
    if (strchr(text, '|'))
        return fail(error, LARDER_INVALID, "put a space between names, not \"|\"");
    return add_words(text, slot, error);
}

bool value_field_names(const char *text, void *slot, struct larder_error *error)
{
    BUFFER(names);
    text_add_lower(&names, slice_of(text));
    for (size_t i = 0; i < names.length; i++) {
        char *byte = &names.data[i];
        /* As the gateway gets them from the web server. */
        if (is_one_of(*byte, "_."))
            *byte = '-';
        if (!is_letter(*byte) && !is_digit(*byte) && !is_one_of(*byte, "-*, \t"))
            return fail(error, LARDER_INVALID,
                        "expected names of headers, in which only * is special, such as X-Auth-*");
    }
    return buffer_ok(&names, error) && add_words(buffer_text(&names), slot, error);
}

bool value_paths(const char *text, void *slot, struct larder_error *error)
{
    for (struct slice list = slice_of(text), item; slice_next(&list, ", \t", &item);)
        if (!is_one_of(item.data[0], "/*"))
            return fail(error, LARDER_INVALID,
                        "expected paths that start with / or *, such as /admin/*");
    return add_words(text, slot, error);
}

bool value_node_name(const char *text, void *slot, struct larder_error *error)
{
    return node_name_is_valid(text)
               ? value_text(text, slot, error)
               : fail(error, LARDER_INVALID, "expected up to 64 letters, digits, \"_\" and \"-\"");
}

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
    return add_words(text, slot, error);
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

bool value_target_kind(const char *text, void *slot, struct larder_error *error)
{
    return (*(const struct target_kind **)slot = target_kind_find(text)) ||
           fail(error, LARDER_INVALID, "expected cloudflare, fastly, varnish or invalidation");
}

bool value_tag_trust(const char *text, void *slot, struct larder_error *error)
{
    bool is_seen = slice_is(slice_of(text), "auto"), is_trusted = false;
    if (!is_seen && !value_yes_no(text, &is_trusted, error))
        return fail(error, LARDER_INVALID, "expected auto, yes or no");
    *(enum tag_trust *)slot = is_seen ? TAGS_AS_SEEN : is_trusted ? TAGS_ALWAYS : TAGS_NEVER;
    return true;
}
