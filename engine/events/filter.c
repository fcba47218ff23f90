#include "engine/events/filter.h"

#include <inttypes.h>
#include <stdlib.h>
#include <time.h>

#include "engine/base/clock.h"
#include "engine/base/json_write.h"

enum {
    MOST_ITEMS = 256,
    LONGEST_ITEM = 1024
};

const char *const filter_member_names[FILTER_MEMBER_COUNT] = {
    "status", "type", "path", "stored-before", "stored-after", "larger-than"};

void filter_free(struct filter *filter)
{
    buffer_free(&filter->statuses);
    buffer_free(&filter->types);
    buffer_free(&filter->paths);
    *filter = (struct filter){0};
}

bool filter_is_set(const struct filter *filter)
{
    return filter->statuses.length || filter->types.length || filter->paths.length ||
           filter->stored_before || filter->stored_after || filter->least_size;
}

bool filter_ok(const struct filter *filter, struct larder_error *error)
{
    return buffer_ok(&filter->statuses, error) && buffer_ok(&filter->types, error) &&
           buffer_ok(&filter->paths, error);
}

void filter_copy(struct filter *filter, const struct filter *from)
{
    *filter = (struct filter){.stored_before = from->stored_before,
                              .stored_after = from->stored_after,
                              .least_size = from->least_size};
    buffer_copy(&filter->statuses, &from->statuses);
    buffer_copy(&filter->types, &from->types);
    buffer_copy(&filter->paths, &from->paths);
}

static bool add_item(struct buffer *list, const char *text, struct larder_error *error)
{
    if (strings_count(list) == MOST_ITEMS)
        return fail(error, LARDER_INVALID, "a filter may list at most %d", MOST_ITEMS);
    strings_add(list, text);
    return buffer_ok(list, error);
}

static bool is_status(const char *text)
{
    return strlen(text) == 3 && is_one_of(*text, "12345") &&
           (text_equal(text + 1, "xx") || (is_digit(text[1]) && is_digit(text[2])));
}

static bool is_type(const char *text)
{
    return strpbrk(text, "/*") &&
           !text[strspn(text, "abcdefghijklmnopqrstuvwxyz0123456789!#$&^_.+-/*")] && *text != '/' &&
           !text_ends(text, "/");
}

static bool is_path(const char *text)
{
    for (const char *next = text; *next; next++)
        if ((unsigned char)*next < ' ' || *next == '?' || *next == '#')
            return false;
    return is_one_of(*text, "/*") && utf8_valid(slice_of(text));
}

/* What follows the seconds. */
static larder_time take_fraction(const char **text)
{
    larder_time fraction = 0;
    if (**text == '.')
        for (larder_time unit = SECOND / 10; is_digit(*++*text); unit /= 10)
            fraction += (**text - '0') * unit;
    return fraction;
}

static bool parse_time(const char *text, larder_time *time, struct larder_error *error)
{
    struct tm parts = {0};
    struct slice digits = {text, strspn(text, "0123456789")};
    int64_t seconds = 0;
    const char *rest = strptime(text, "%Y-%m-%dt%H:%M:%S", &parts);
    bool is_date = rest;
    if (is_date)
        seconds = timegm(&parts);
    else if (slice_number(digits, &seconds))
        rest = text + digits.length;
    larder_time fraction = rest ? take_fraction(&rest) : 0;
    if (is_date)
        rest = *rest == 'z' ? rest + 1 : strptime(rest, "%z", &parts);
    /* A time in milliseconds would be in the far future, and select everything or nothing. */
    if (!rest || *rest || seconds > (int64_t)1 << 35)
        return fail(error, LARDER_INVALID,
                    "expected Unix seconds, or a time such as 2026-03-02T09:14:00Z");
    *time = larger((seconds - parts.tm_gmtoff) * SECOND + fraction, 1);
    return true;
}

bool filter_add(struct filter *filter, enum filter_member member, struct slice text,
                struct larder_error *error)
{
    BUFFER(item);
    if (member == FILTER_PATH)
        buffer_add(&item, text.data, text.length);
    else
        text_add_lower(&item, slice_trim(member == FILTER_TYPE ? slice_before(text, ';') : text));
    const char *given = buffer_text(&item);
    if (!buffer_ok(&item, error))
        return false;
    if (item.length > LONGEST_ITEM || strlen(given) < item.length)
        return fail(error, LARDER_INVALID, "it may have at most %d bytes, and no NUL",
                    LONGEST_ITEM);
    int64_t size;
    switch (member) {
    case FILTER_STATUS:
        return is_status(given)
                   ? add_item(&filter->statuses, given, error)
                   : fail(error, LARDER_INVALID,
                          "expected a status such as 404 or 5xx, not \"%.40s\"", given);
    case FILTER_TYPE:
        return is_type(given)
                   ? add_item(&filter->types, given, error)
                   : fail(error, LARDER_INVALID,
                          "expected a type such as text/html or image/*, not \"%.80s\"", given);
    case FILTER_PATH:
        return is_path(given)
                   ? add_item(&filter->paths, given, error)
                   : fail(error, LARDER_INVALID,
                          "expected a path with no query, such as /img/* or *.css, not \"%.80s\"",
                          given);
    case FILTER_STORED_BEFORE:
        return parse_time(given, &filter->stored_before, error);
    case FILTER_STORED_AFTER:
        return parse_time(given, &filter->stored_after, error);
    default:
        if (!slice_number(slice_of(given), &size))
            return fail(error, LARDER_INVALID, "expected a whole number of bytes");
        filter->least_size = smaller(size, NEVER) + 1;
        return true;
    }
}

static bool parse_value(struct json_object *value, enum filter_member member, struct filter *filter,
                        struct larder_error *error)
{
    enum json_type type = json_object_get_type(value);
    if (type != json_type_string && type != json_type_int && type != json_type_double)
        return fail(error, LARDER_INVALID, "expected a string or a number");
    const char *text = json_object_get_string(value);
    size_t length =
        type == json_type_string ? (size_t)json_object_get_string_len(value) : strlen(text);
    return filter_add(filter, member, (struct slice){text, length}, error);
}

static bool parse_member(const char *name, struct json_object *value, struct filter *filter,
                         struct larder_error *error)
{
    enum filter_member member = 0;
    while (member < FILTER_MEMBER_COUNT && !text_equal(name, filter_member_names[member]))
        member++;
    if (member == FILTER_MEMBER_COUNT) {
        error_set(error, LARDER_INVALID,
                  "\"%.80s\" is not one of status, type, path, stored-before, stored-after and "
                  "larger-than",
                  name);
        return fail_at(error, "/only");
    }
    if (member > FILTER_PATH || !json_object_is_type(value, json_type_array))
        return parse_value(value, member, filter, error) || fail_at(error, "/only/%s", name);
    for (size_t i = 0; i < json_count(value); i++)
        if (!parse_value(json_object_array_get_idx(value, i), member, filter, error))
            return fail_at(error, "/only/%s/%zu", name, i);
    return json_count(value) || fail(error, LARDER_INVALID, "an empty list would select nothing") ||
           fail_at(error, "/only/%s", name);
}

bool filter_parse(struct json_object *only, struct filter *filter, struct larder_error *error)
{
    if (!json_object_is_type(only, json_type_object)) {
        error_set(error, LARDER_INVALID, "expected an object, such as {\"status\": [\"404\"]}");
        return fail_at(error, "/only");
    }
    struct json_object_iter member;
    json_object_object_foreachC(
        only, member) if (!parse_member(member.key, member.val, filter, error)) return false;
    return true;
}

bool filter_load(struct slice json, struct filter *filter, struct larder_error *error)
{
    BUFFER(text);
    filter_free(filter);
    if (!json.length)
        return true;
    buffer_add(&text, json.data, json.length);
    JSON(only) = json_read(&text, (size_t)4 * MOST_ITEMS, error);
    return only && filter_parse(only, filter, error);
}

void filter_put(struct buffer *out, const char *name, const struct filter *filter)
{
    const struct buffer *lists[] = {&filter->statuses, &filter->types, &filter->paths};
    if (!filter_is_set(filter))
        return;
    json_open(out, name, '{');
    for (size_t i = 0; i < COUNT(lists); i++)
        if (lists[i]->length)
            json_put_strings(out, filter_member_names[i], lists[i]);
    if (filter->stored_before)
        json_put_seconds(out, filter_member_names[FILTER_STORED_BEFORE], filter->stored_before);
    if (filter->stored_after)
        json_put_seconds(out, filter_member_names[FILTER_STORED_AFTER], filter->stored_after);
    if (filter->least_size)
        json_put_number(out, filter_member_names[FILTER_LARGER_THAN], filter->least_size - 1);
    json_close(out, '}');
}

void filter_summarize(struct buffer *out, const struct filter *filter)
{
    const struct buffer *lists[] = {&filter->statuses, &filter->types, &filter->paths};
    buffer_add_text(out, filter_is_set(filter) ? ", only" : "");
    for (size_t i = 0; i < COUNT(lists); i++) {
        size_t start = out->length;
        EACH_STRING (item, lists[i]) {
            if (item == lists[i]->data)
                buffer_format(out, " %s %.100s", filter_member_names[i], item);
            else if (out->length - start < 200)
                buffer_format(out, ",%.100s", item);
            else if (!text_ends(buffer_text(out), "..."))
                buffer_add_text(out, ",...");
        }
    }
    if (filter->stored_before)
        buffer_format(out, " stored-before %s", clock_text(filter->stored_before).text);
    if (filter->stored_after)
        buffer_format(out, " stored-after %s", clock_text(filter->stored_after).text);
    if (filter->least_size)
        buffer_format(out, " larger-than %" PRId64, filter->least_size - 1);
}
