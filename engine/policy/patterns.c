#include "engine/policy/patterns.h"

static bool is_listed(struct slice name, const struct buffer *patterns)
{
    name = slice_trim(name);
    /* A list may be long, and the first byte rules out most of it. */
    EACH_STRING (pattern, patterns)
        if ((*pattern == '*' || (name.length && *pattern == *name.data)) &&
            text_matches(pattern, name))
            return true;
    return false;
}

/* Wider than a token, since names such as "a[b]" and "a@b" are in use. */
static bool is_cookie_name(struct slice name)
{
    for (size_t i = 0; i < name.length; i++)
        if (!is_token_character(name.data[i]) && !is_one_of(name.data[i], "@[]:/"))
            return false;
    return name.length > 0;
}

static bool is_bypassed(struct slice name, bool ignored, const struct buffer *patterns)
{
    EACH_STRING (pattern, patterns)
        if (text_equal(pattern, "*") ? !ignored : text_matches(pattern, name))
            return true;
    return false;
}

static void review_cookie(struct slice pair, const struct site *site, struct cookie_review *review,
                          struct buffer *ignored_names)
{
    struct slice before = slice_before(pair, '='), name = slice_trim(before);
    /* Without "=", some origins take the text for a name, and others for a nameless value. */
    bool ignored = before.length < pair.length && is_cookie_name(name) &&
                   is_listed(name, &site->ignored_cookies);
    review->unknown |= !ignored;
    review->bypassed = review->bypassed || is_bypassed(name, ignored, &site->bypass_cookies);
    if (ignored) {
        buffer_add_text(ignored_names, ignored_names->length ? " " : "");
        buffer_add(ignored_names, name.data, name.length);
    }
}

struct cookie_review cookies_review(const struct buffer *request, const struct site *site,
                                    struct buffer *ignored_names)
{
    struct cookie_review review = {0};
    EACH_HEADER (field, request) {
        struct slice list = slice_of(header_is(field.name, "Cookie") ? field.value : "");
        for (struct slice pair, word; slice_next(&list, ";", &pair);) {
            review_cookie(pair, site, &review, ignored_names);
            /* Apache joins Cookie lines with commas, and some origins end a value at a space. */
            for (const char *start = pair.data; slice_next(&pair, ", \t", &word);) {
                struct slice name = slice_before(word, '=');
                if (word.data != start && name.length < word.length && is_cookie_name(name))
                    review_cookie(word, site, &review, ignored_names);
            }
        }
    }
    return review;
}

bool set_cookies_all_listed(const struct buffer *response, const struct buffer *patterns)
{
    EACH_HEADER (field, response)
        if (header_is(field.name, "Set-Cookie") &&
            !is_listed(slice_before(slice_before(slice_of(field.value), ';'), '='), patterns))
            return false;
    return true;
}

bool set_cookies_any_bypassed(const struct buffer *response, const struct site *site)
{
    struct cookie_review review = {0};
    BUFFER(names);
    EACH_HEADER (field, response)
        if (header_is(field.name, "Set-Cookie"))
            review_cookie(slice_before(slice_of(field.value), ';'), site, &review, &names);
    return review.bypassed;
}

bool fields_any_listed(const struct buffer *request, const struct buffer *patterns)
{
    if (!patterns->length)
        return false;
    BUFFER(name);
    EACH_HEADER (field, request) {
        buffer_cut(&name, 0);
        text_add_lower(&name, slice_of(field.name));
        if (name.failed || is_listed(slice_of_buffer(&name), patterns))
            return true;
    }
    return false;
}

/* Replaces the buffer's contents with the text, unescaped and in lower case. */
static void fold(struct buffer *out, struct slice text)
{
    buffer_cut(out, 0);
    text_add_unescaped(out, text);
    for (size_t i = 0; i < out->length; i++)
        out->data[i] = to_lower(out->data[i]);
}

/* Origins differ in what they do with a path, so each set of these is tried. */
enum reading_of_path {
    KEEP_DOTS = 1,
    KEEP_EMPTY = 2,      /* "//" is a segment, for ".." to remove */
    KEEP_ESCAPED = 4,    /* an escaped slash does not end a segment */
    KEEP_PARAMETERS = 8, /* ";x" is part of a segment's name */
    READINGS = 16
};

static void merge_slashes(struct buffer *path)
{
    size_t length = 0;
    for (size_t i = 0; i < path->length; i++)
        if (path->data[i] != '/' || !length || path->data[length - 1] != '/')
            path->data[length++] = path->data[i];
    if (length)
        buffer_cut(path, length);
}

/* The length of the separator that starts the text, or 0. */
static size_t separator_length(struct slice text, unsigned reading)
{
    struct slice escape = {text.data, (size_t)smaller((int64_t)text.length, 3)};
    if (text.data[0] == '/')
        return 1;
    if (reading & KEEP_ESCAPED)
        return 0;
    return slice_is(escape, "%2f") || slice_is(escape, "%5c") ? 3 : text.data[0] == '\\';
}

/* Takes a separator and the segment after it off the path. */
static struct slice take_segment(struct slice *path, unsigned reading)
{
    size_t start = separator_length(*path, reading), end = start;
    while (end < path->length && !separator_length(slice_from(*path, end), reading))
        end++;
    struct slice segment = {path->data + start, end - start};
    *path = slice_from(*path, end);
    return reading & KEEP_PARAMETERS ? segment : slice_before(segment, ';');
}

static void read_path(struct slice path, unsigned reading, struct buffer *out)
{
    BUFFER(name);
    BUFFER(kept); /* its segments are still escaped, so that a slash in one stays there */
    while (path.length && !name.failed) {
        struct slice segment = take_segment(&path, reading);
        fold(&name, segment);
        bool up = !(reading & KEEP_DOTS) && slice_is(slice_of_buffer(&name), "..");
        bool dots = up || (!(reading & KEEP_DOTS) && slice_is(slice_of_buffer(&name), "."));
        if (up && kept.length && !kept.failed)
            buffer_cut(&kept, (size_t)((char *)memrchr(kept.data, '/', kept.length) - kept.data));
        if (!path.length || (!dots && (segment.length || reading & KEEP_EMPTY))) {
            buffer_add_byte(&kept, '/');
            buffer_add(&kept, segment.data, dots ? 0 : segment.length);
        }
    }
    fold(out, slice_of_buffer(&kept));
    out->failed |= name.failed || kept.failed;
    merge_slashes(out);
}

/* Whether all origins interpret the path alike. */
static bool is_plain(struct slice path)
{
    for (size_t i = 0; i < path.length; i++)
        if (is_one_of(path.data[i], "%\\;") ||
            (i && path.data[i - 1] == '/' && is_one_of(path.data[i], "./")))
            return false;
    return true;
}

bool path_is_listed(const char *target, const struct buffer *patterns)
{
    if (!patterns->length)
        return false;
    struct slice path = slice_before(slice_of(target), '?');
    unsigned readings = is_plain(path) ? 1 : READINGS;
    BUFFER(query);
    BUFFER(text);
    BUFFER(wanted);
    fold(&query, slice_of(target + path.length));
    for (unsigned reading = 0; reading < readings; reading++) {
        read_path(path, reading, &text);
        size_t path_length = text.length;
        buffer_add(&text, buffer_text(&query), query.length);
        EACH_STRING (pattern, patterns) {
            fold(&wanted, slice_of(pattern));
            if (query.failed || text.failed || wanted.failed ||
                text_matches(buffer_text(&wanted), (struct slice){text.data, path_length}) ||
                text_matches(buffer_text(&wanted), slice_of_buffer(&text)))
                return true;
        }
    }
    return false;
}
