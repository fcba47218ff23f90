/* A backtracking search over the lengths of a template's parts. */
#include "engine/keys/split.h"

enum {
    MOST_STEPS = 200000
};

/* Of a stretch of the key, or of the lengths that a part may have. */
struct bounds {
    size_t start, end;
};

struct key_search {
    const struct keys *keys;
    struct slice key;
    struct key_hints hints;
    bool trusts_values;
    bool allows_gaps; /* a request may lack a host, or have a query and no path */
    struct key_readings *readings;
    int64_t steps;
    int64_t best_rank;
    /* All that any reading has given to private parts: those before its target, and those after. */
    struct bounds private[2];

    const struct key_template *template;
    size_t past_url; /* the first part after all that the URL is read from */
    struct slice values[MOST_PARTS + 1];
};

static size_t run_without(struct slice text, size_t from, const char *stops)
{
    while (from < text.length && !is_one_of(text.data[from], stops))
        from++;
    return from;
}

static size_t run_of_digits(struct slice text, size_t from)
{
    while (from < text.length && is_digit(text.data[from]))
        from++;
    return from;
}

static const struct buffer *listed_values(const struct key_search *search, size_t index)
{
    const struct key_part *part = &search->template->parts[index];
    return search->trusts_values && part->field == KEY_OTHER ? keys_values(search->keys, part->name)
                                                             : NULL;
}

static bool is_free(const struct key_search *search, size_t index)
{
    return key_part_is_free(search->template, index) && !listed_values(search, index);
}

/* Whether the part is $args or $is_args$args, and has the query that the target has. */
static bool repeats_query(const struct key_search *search, size_t index)
{
    enum key_field field = search->template->parts[index].field;
    struct slice target = search->values[search->template->target], value = search->values[index];
    size_t start = run_without(target, 0, "?") + (field == KEY_QUERY);
    return (field == KEY_QUERY || field == KEY_MARKED_QUERY) &&
           start + value.length == target.length &&
           memcmp(target.data + start, value.data, value.length) == 0;
}

/* Whether the part would take any text at all, so that its doing so says nothing for a reading. */
static bool is_unexplained(const struct key_search *search, size_t index)
{
    const struct key_part *part = &search->template->parts[index];
    if (part->field == KEY_SLICE)
        return !search->hints.is_partial;
    /* Of two separators, the first is the one that keeps a cookie out of the URL. */
    if (part->is_private && index > search->template->target && part[-1].field == KEY_LITERAL)
        return false;
    return (is_free(search, index) || part->field == KEY_MARKED_QUERY ||
            part->field == KEY_UPSTREAM) &&
           !repeats_query(search, index);
}

/* The likeliest reading leaves least unexplained, and then takes least for the URL. */
static int64_t rank_of(const struct key_search *search)
{
    const struct key_template *template = search->template;
    struct slice host = search->values[template->host];
    int64_t unexplained = 0, url = 0;
    for (size_t i = 0; i < template->count; i++) {
        int64_t length = (int64_t)search->values[i].length;
        if (i == template->host || i == template->target || i == template->query)
            url += length;
        else if (is_unexplained(search, i))
            unexplained += length;
    }
    char name[HOST_SIZE];
    snprintf(name, sizeof name, "%.*s", (int)host.length, host.data);
    bool is_known =
        *name && (text_equal(name, search->hints.host) || keys_name_host(search->keys, name));
    return ((int64_t)is_known << 48) - (unexplained << 24) - url;
}

static void note_private_parts(struct key_search *search)
{
    for (size_t i = 0; i < search->template->count; i++) {
        struct slice value = search->values[i];
        struct bounds *range = &search->private[i > search->template->target];
        size_t start = (size_t)(value.data - search->key.data);
        if (!search->template->parts[i].is_private || !value.length)
            continue;
        if (!range->end || start < range->start)
            range->start = start;
        if (start + value.length > range->end)
            range->end = start + value.length;
    }
}

/* Whether the next text after the target is an unknown variable's. */
static bool runs_on(const struct key_search *search)
{
    for (size_t i = search->template->target + 1; i < search->template->count; i++)
        if (search->values[i].length)
            return is_free(search, i);
    return false;
}

static bool same_slice(struct slice a, struct slice b)
{
    return a.data == b.data && a.length == b.length;
}

/* Folds it into one that is there already, if that says the same or can be made to. */
static bool merge(struct key_readings *readings, const struct key_reading *reading)
{
    for (size_t i = readings->count; i-- > 0;) {
        struct key_reading *old = &readings->list[i];
        if (old->template != reading->template || old->scheme != reading->scheme ||
            !same_slice(old->host, reading->host) || old->target.data != reading->target.data)
            continue;
        if (old->open || reading->open) {
            old->open = true;
            if (reading->target.length > old->target.length)
                old->target = reading->target;
            return true;
        }
        if (same_slice(old->target, reading->target) && same_slice(old->query, reading->query))
            return true;
    }
    return false;
}

static void record(struct key_search *search)
{
    const struct key_template *template = search->template;
    struct key_readings *readings = search->readings;
    struct key_reading reading = {
        .template = template,
        .scheme = scheme_parse(search->values[template->scheme]),
        .host = search->values[template->host],
        .target = search->values[template->target],
        .query = search->values[template->query],
        .open = runs_on(search),
    };
    int64_t rank = rank_of(search);
    if (!readings->likeliest.template || rank > search->best_rank) {
        readings->likeliest = reading;
        memcpy(readings->likeliest_values, search->values, template->count * sizeof(struct slice));
        search->best_rank = rank;
    }
    note_private_parts(search);
    if (merge(readings, &reading))
        return;
    if (readings->count == MOST_READINGS)
        readings->incomplete = true;
    else
        readings->list[readings->count++] = reading;
}

static bool is_host_byte(enum key_field field, char byte)
{
    /* nginx lower-cases $host, so a capital shows that the key has another shape. */
    if (field == KEY_HOST && byte != to_lower(byte))
        return false;
    return is_letter(byte) || is_digit(byte) || (byte & 0x80) ||
           is_one_of(byte, "-._~!$&'()*+,;=%:[]");
}

static struct bounds host_lengths(enum key_field field, struct slice text, size_t least)
{
    size_t most = 0;
    while (most < text.length && most < HOST_SIZE + 8 && is_host_byte(field, text.data[most]))
        most++;
    return (struct bounds){least, most};
}

/* A regular expression may have a slash in a class or a group, as in "~^[^/]+\.example$". */
static struct bounds server_name_lengths(struct slice text)
{
    struct bounds lengths = {0, 0};
    bool is_pattern = slice_starts(text, slice_of("~")), in_class = false, escaped = false;
    for (int depth = 0; lengths.end < text.length; lengths.end++) {
        char byte = text.data[lengths.end];
        if (is_one_of(byte, "/ ") && !in_class && !escaped && depth <= 0)
            return lengths;
        if (is_one_of(byte, "/ "))
            lengths.start = lengths.end + 1;
        if (is_pattern && !escaped) {
            in_class = in_class ? byte != ']' : byte == '[';
            depth += in_class ? 0 : (byte == '(') - (byte == ')');
        }
        escaped = is_pattern && !escaped && byte == '\\';
    }
    /* A bracket that is never closed was no part of the name. */
    return (struct bounds){0, text.length};
}

/* Left unset, the key is the upstream's URL, which may be "http://unix:/path:". */
static struct bounds upstream_lengths(struct slice text)
{
    size_t slash = run_without(text, 0, "/ ");
    if (slice_starts(text, slice_of("://unix:"))) {
        size_t length = run_without(text, strlen("://unix:"), ":") + 1;
        return (struct bounds){length, length};
    }
    if (slash && slice_starts(slice_from(text, slash - 1), slice_of("://")))
        return (struct bounds){slash + 2, run_without(text, slash + 2, "/ ")};
    return (struct bounds){0, slash};
}

/* "bytes=0-99" */
static struct bounds slice_lengths(struct slice text)
{
    size_t label = strlen("bytes="), dash = run_of_digits(text, label);
    if (!slice_starts(text, slice_of("bytes=")) || dash == label || dash >= text.length ||
        text.data[dash] != '-')
        return (struct bounds){1, 0};
    return (struct bounds){dash + 2, run_of_digits(text, dash + 1)};
}

/* The least and the most that a part of no fixed values could take from the start of the text. */
static struct bounds lengths_of(const struct key_search *search, size_t index, struct slice text)
{
    const struct key_template *template = search->template;
    enum key_field field = template->parts[index].field;
    bool is_path = slice_starts(text, slice_of("/"));
    switch (field) {
    case KEY_HOST:
    case KEY_AUTHORITY:
        return host_lengths(field, text, !search->allows_gaps);
    case KEY_SERVER_NAME:
        return server_name_lengths(text);
    case KEY_UPSTREAM:
        return upstream_lengths(text);
    case KEY_PORT:
        return (struct bounds){1, (size_t)smaller((int64_t)run_of_digits(text, 0), 5)};
    case KEY_TARGET:
        is_path |= search->allows_gaps && slice_starts(text, slice_of("?"));
        /* nginx refuses a request with a space in its target. */
        return (struct bounds){1, is_path ? run_without(text, 0, " ") : 0};
    case KEY_PATH:
        return (struct bounds){1, is_path ? text.length : 0};
    case KEY_MARKED_QUERY:
        return (struct bounds){2, slice_starts(text, slice_of("?")) ? text.length : 0};
    case KEY_SLICE:
        return slice_lengths(text);
    default:
        /* Of two unknown variables in a row, the second can take what both have. */
        return (struct bounds){0, field == KEY_OTHER && is_free(search, index + 1) &&
                                          template->parts[index + 1].field == KEY_OTHER
                                      ? 0
                                      : text.length};
    }
}

static bool match_from(struct key_search *search, size_t index, struct slice text);

static bool try_length(struct key_search *search, size_t index, struct slice text, size_t length)
{
    search->values[index] = (struct slice){text.data, length};
    return match_from(search, index + 1, slice_from(text, length));
}

static bool try_value(struct key_search *search, size_t index, struct slice text,
                      struct slice value)
{
    return slice_starts(text, value) && try_length(search, index, text, value.length);
}

/* After the URL's parts, one way to finish is as good as another. */
static bool may_stop(const struct key_search *search, size_t index, bool found)
{
    return (found && index >= search->past_url) || search->readings->incomplete;
}

static bool try_words(struct key_search *search, size_t index, struct slice text, const char *words)
{
    bool found = false;
    for (struct slice list = slice_of(words), word; slice_next(&list, " ", &word);)
        found |= try_value(search, index, text, word);
    return found;
}

static bool try_listed(struct key_search *search, size_t index, struct slice text,
                       const struct buffer *values)
{
    bool found = false;
    EACH_STRING (value, values)
        if (value != values->data && !may_stop(search, index, found))
            found |= try_value(search, index, text, slice_of(value));
    return found;
}

static bool try_lengths(struct key_search *search, size_t index, struct slice text)
{
    enum key_field field = search->template->parts[index].field;
    struct bounds lengths = lengths_of(search, index, text);
    bool found =
        (field == KEY_SLICE || field == KEY_MARKED_QUERY) && try_length(search, index, text, 0);
    if (index + 1 == search->template->count && lengths.start < text.length)
        lengths.start = text.length;
    for (size_t length = lengths.start;
         length <= lengths.end && length <= text.length && !may_stop(search, index, found);
         length++)
        found |= try_length(search, index, text, length);
    return found;
}

/* An earlier part that is the same variable, and so has the same value; or NO_PART. */
static size_t earlier_use(const struct key_template *template, size_t index)
{
    const size_t parts[] = {template->scheme, template->host, template->target};
    enum key_field field = template->parts[index].field;
    for (size_t i = 0; i < COUNT(parts); i++)
        if (parts[i] < index && template->parts[parts[i]].field == field && field != KEY_PATH)
            return parts[i];
    return NO_PART;
}

/* Records every reading that the values so far can lead to. True if there is one. */
static bool match_from(struct key_search *search, size_t index, struct slice text)
{
    const struct key_template *template = search->template;
    if (--search->steps < 0)
        search->readings->incomplete = true;
    if (index == template->count) {
        if (!text.length)
            record(search);
        return !text.length;
    }
    const struct key_part *part = &template->parts[index];
    const struct buffer *values = listed_values(search, index);
    size_t earlier = earlier_use(template, index);
    if (values)
        return try_listed(search, index, text, values);
    if (earlier != NO_PART)
        return try_value(search, index, text, search->values[earlier]);
    switch (part->field) {
    case KEY_LITERAL:
        return try_value(search, index, text, part->source);
    case KEY_SCHEME:
        return try_words(search, index, text, "https http");
    case KEY_METHOD:
        return try_words(search, index, text, "GET HEAD POST");
    case KEY_MARK: {
        bool found = try_length(search, index, text, 0);
        return try_words(search, index, text, "?") || found;
    }
    default:
        return try_lengths(search, index, text);
    }
}

static void search_templates(struct key_search *search)
{
    for (size_t i = 0; i < search->keys->count; i++) {
        const struct key_template *template = search->template = &search->keys->templates[i];
        const size_t parts[] = {template->scheme, template->host, template->target,
                                template->query};
        search->past_url = 0;
        for (size_t j = 0; j < COUNT(parts); j++)
            if (parts[j] != NO_PART && parts[j] >= search->past_url)
                search->past_url = parts[j] + 1;
        match_from(search, 0, search->key);
    }
}

static bool is_private(const struct key_search *search, struct slice text)
{
    size_t start = text.length ? (size_t)(text.data - search->key.data) : 0;
    for (size_t i = 0; i < COUNT(search->private); i++)
        if (start < search->private[i].end && start + text.length > search->private[i].start)
            return true;
    return false;
}

static void mark_private(const struct key_search *search, struct key_reading *reading)
{
    reading->host_is_private = is_private(search, reading->host);
    reading->target_is_private =
        is_private(search, reading->target) || is_private(search, reading->query);
}

void key_split(const struct keys *keys, struct slice key, struct key_hints hints,
               struct key_readings *readings)
{
    struct key_search search = {.keys = keys,
                                .key = key,
                                .hints = hints,
                                .trusts_values = true,
                                .readings = readings,
                                .steps = MOST_STEPS,
                                .values[NO_PART] = slice_of("")};
    readings->count = 0;
    readings->likeliest = (struct key_reading){0};
    readings->incomplete = false;
    search_templates(&search);
    /* nginx may have been given a value that larder has not been told of. */
    if (!readings->count && keys->variables.count) {
        search.trusts_values = false;
        search_templates(&search);
    }
    /* $http_host is empty under HTTP/3, and "GET http://a.test?x" has the $request_uri "?x". */
    if (!readings->count) {
        search.allows_gaps = true;
        search_templates(&search);
    }
    for (size_t i = 0; i < readings->count; i++)
        mark_private(&search, &readings->list[i]);
    mark_private(&search, &readings->likeliest);
}
