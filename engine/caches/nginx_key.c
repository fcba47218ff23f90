#include "engine/caches/nginx_key.h"

static const struct {
    const char *name;
    enum key_field field;
} variables[] = {
    {"scheme", KEY_SCHEME},       {"request_method", KEY_METHOD}, {"host", KEY_HOST},
    {"http_host", KEY_AUTHORITY}, {"proxy_host", KEY_UPSTREAM},   {"server_port", KEY_PORT},
    {"request_uri", KEY_TARGET},  {"slice_range", KEY_SLICE},
};

static bool has_field(const struct key_template *template, enum key_field field)
{
    for (size_t i = 0; i < template->count; i++)
        if (template->parts[i].field == field)
            return true;
    return false;
}

static bool is_host(enum key_field field)
{
    return field == KEY_HOST || field == KEY_AUTHORITY;
}

static bool parse_variable(const char **text, struct key_part *part, struct larder_error *error)
{
    bool braced = (*text)[1] == '{';
    struct slice name = {*text + 1 + braced, 0};
    while (is_letter(name.data[name.length]) || is_digit(name.data[name.length]) ||
           name.data[name.length] == '_')
        name.length++;
    *text = name.data + name.length;
    if (braced && *(*text)++ != '}')
        return fail(error, LARDER_INVALID, "\"${\" has no \"}\"");
    for (size_t i = 0; i < COUNT(variables); i++) {
        part->field = variables[i].field;
        if (slice_is(name, variables[i].name))
            return true;
    }
    if (slice_is(name, "uri") || slice_is(name, "document_uri"))
        return fail(error, LARDER_INVALID,
                    "$%.*s is decoded and rewritten, so the URL cannot be recovered from it; "
                    "use $request_uri, here and in nginx",
                    (int)name.length, name.data);
    return fail(error, LARDER_INVALID,
                "$%.*s cannot be told apart from the URL; in nginx and here, move it to the end "
                "of the key, after $request_uri and a space",
                (int)name.length, name.data);
}

static bool is_authority(enum key_field field)
{
    return is_host(field) || field == KEY_UPSTREAM || field == KEY_PORT;
}

/* Whether the text has a byte that is not a letter, a digit or one of `spare`. */
static bool separates(struct slice text, const char *spare)
{
    for (size_t i = 0; i < text.length; i++) {
        char byte = text.data[i];
        if (!is_letter(byte) && !is_digit(byte) && !is_one_of(byte, spare))
            return true;
    }
    return false;
}

/* A part that could be read as the end of an earlier one would hide some URLs from selectors. */
static bool check_neighbours(const struct key_template *template, const struct key_part *right,
                             struct larder_error *error)
{
    if (!is_authority(right->field))
        return true;
    /* A port follows its host's colon unmistakably. */
    const char *spare = right->field == KEY_PORT ? "-._" : "-._:[]";
    for (size_t i = template->count; i-- > 0;) {
        const struct key_part *left = &template->parts[i];
        if (separates(left->literal, spare))
            break;
        if (is_authority(left->field) || left->field == KEY_TARGET)
            return fail(error, LARDER_INVALID,
                        "a host or port runs into the variable before it; in nginx and here, put "
                        "a space or \"|\" between them");
    }
    return true;
}

bool key_template_parse(const char *text, struct key_template *template, struct larder_error *error)
{
    *template = (struct key_template){0};
    for (text = text ? text : "$scheme$proxy_host$request_uri"; *text;) {
        if (template->count == COUNT(template->parts))
            return fail(error, LARDER_INVALID, "it has too many parts");
        struct key_part part = {KEY_LITERAL, {text, strcspn(text, "$")}};
        const struct key_part *last =
            template->count ? &template->parts[template->count - 1] : NULL;
        if (part.literal.length) {
            text += part.literal.length;
        } else if (!parse_variable(&text, &part, error)) {
            template->open_ended = has_field(template, KEY_TARGET) &&
                                   last &&memchr(last->literal.data, ' ', last->literal.length);
            if (template->open_ended)
                break;
            return false;
        }
        if (last && last->field == KEY_TARGET && part.field == KEY_SCHEME)
            return fail(error, LARDER_INVALID, "$request_uri needs a space between it and $scheme");
        if (!check_neighbours(template, &part, error))
            return false;
        template->fuses_scheme_and_host |= last && last->field == KEY_SCHEME &&is_host(part.field);
        template->has_host |= is_host(part.field);
        template->parts[template->count++] = part;
    }
    return has_field(template, KEY_TARGET) || fail(error, LARDER_INVALID, "it has no $request_uri");
}

static bool starts(struct slice text, const char *word, size_t length)
{
    return text.length >= length && memcmp(text.data, word, length) == 0;
}

static size_t run_without(struct slice text, size_t from, const char *stops)
{
    while (from < text.length && !is_one_of(text.data[from], stops))
        from++;
    return from;
}

/* The most that the field could take from the start of the text. */
static size_t longest(const struct key_part *part, struct slice text)
{
    size_t limit = HOST_SIZE + 8;
    switch (part->field) {
    case KEY_LITERAL:
        return part->literal.length;
    case KEY_TARGET:
        /* nginx refuses a request with a space in its target. */
        return run_without(text, 0, " ");
    case KEY_UPSTREAM:
        /* Left unset, the key is the upstream's URL, which may be "http://unix:/path:". */
        if (starts(text, "://unix:", 8))
            return run_without(text, 8, ":") + 1;
        return run_without(text, starts(text, "://", 3) ? 3 : 0, "/");
    default:
        return run_without((struct slice){text.data, text.length < limit ? text.length : limit}, 0,
                           "/ ");
    }
}

static bool fits(const struct key_part *part, struct slice value)
{
    int64_t number;
    switch (part->field) {
    case KEY_LITERAL:
        return value.length == part->literal.length &&
               starts(value, part->literal.data, value.length);
    case KEY_SCHEME:
        return starts(value, "http", 4) && scheme_parse(value) != SCHEME_ANY;
    case KEY_METHOD:
        return (value.length == 3 && starts(value, "GET", 3)) ||
               (value.length == 4 && (starts(value, "HEAD", 4) || starts(value, "POST", 4)));
    case KEY_PORT:
        return slice_number(value, &number);
    case KEY_TARGET:
        return starts(value, "/", 1);
    case KEY_SLICE:
        return starts(value, "bytes=", 6) && memchr(value.data, '-', value.length);
    case KEY_HOST:
        /* nginx lower-cases $host, so a capital shows that the key has another shape. */
        for (size_t i = 0; i < value.length; i++)
            if (value.data[i] != to_lower(value.data[i]))
                return false;
        return value.length > 0;
    case KEY_AUTHORITY:
        return value.length > 0;
    case KEY_UPSTREAM:
        return true;
    }
    return false;
}

/* Longest first, with backtracking. */
static bool match_from(const struct key_template *template, size_t index, struct slice text,
                       struct slice values[])
{
    if (index == template->count)
        return text.length == 0 || template->open_ended;
    const struct key_part *part = &template->parts[index];
    size_t length = longest(part, text);
    size_t least = part->field == KEY_LITERAL ? length : 0;
    for (length = length < text.length ? length : text.length; length >= least; length--) {
        struct slice value = {text.data, length}, rest = {text.data + length, text.length - length};
        if (fits(part, value) && match_from(template, index + 1, rest, values)) {
            values[part->field] = value;
            return true;
        }
        if (length == 0)
            break;
    }
    return false;
}

/* $slice_range is empty in a location that does not slice. */
static bool match_unsliced(const struct key_template *template, struct slice key,
                           struct slice values[])
{
    struct key_template without = *template;
    without.count = 0;
    for (size_t i = 0; i < template->count; i++)
        if (template->parts[i].field != KEY_SLICE)
            without.parts[without.count++] = template->parts[i];
    return without.count < template->count && match_from(&without, 0, key, values);
}

bool key_template_match(const struct key_template *template, struct slice key, struct uri *uri,
                        struct larder_error *error)
{
    struct slice values[KEY_SLICE + 1] = {0};
    if ((!match_from(template, 0, key, values) && !match_unsliced(template, key, values)) ||
        !values[KEY_TARGET].data)
        return fail(error, LARDER_INVALID, "its key does not fit the cache's key setting");

    /* In the default key, the scheme is the upstream's. */
    enum scheme scheme = template->has_host ? scheme_parse(values[KEY_SCHEME]) : SCHEME_ANY;
    bool has_port = values[KEY_AUTHORITY].length;
    struct slice authority = values[has_port ? KEY_AUTHORITY : KEY_HOST];
    uri->origin = (struct origin){.port = PORT_ANY};
    if (template->has_host && !origin_parse_authority(scheme, authority, &uri->origin, error))
        return fail_within(error, "its key has no usable host");
    /* $server_port is where nginx listens, which need not be the port that clients use. */
    if (!has_port)
        uri->origin.port = PORT_ANY;
    return uri_parse_target(values[KEY_TARGET], &uri->target, error);
}
