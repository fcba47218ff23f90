#include "engine/events/event.h"

#include <inttypes.h>

#include "engine/base/json_read.h"
#include "engine/base/json_write.h"

/* Leaves room for members that we do not know, which the draft says to ignore. */
enum {
    SPARE_VALUES = 10000
};

void event_free(struct event *event)
{
    buffer_free(&event->selectors);
    buffer_free(&event->groups);
    buffer_free(&event->ignored);
    filter_free(&event->only);
}

enum change event_change(const struct event *event)
{
    return event->purge ? CHANGE_PURGE : event->soft ? CHANGE_EXPIRE : CHANGE_INVALIDATE;
}

bool event_add_selector(struct event *event, struct slice text, struct larder_error *error)
{
    URI(uri);
    bool is_origin = event->type == SELECT_ORIGIN || event->type == SELECT_GROUP;
    if (!(is_origin ? origin_parse(text, &uri.origin, error) : uri_parse(text, &uri, error)))
        return false;
    if (event->keeps_spelling)
        buffer_add(&event->selectors, text.data, text.length);
    else
        uri_add(&event->selectors, &uri);
    buffer_add_byte(&event->selectors, '\0');
    return buffer_ok(&event->selectors, error);
}

static bool event_add_group(struct event *event, struct slice name, struct larder_error *error)
{
    if (memchr(name.data, '\0', name.length))
        return fail(error, LARDER_INVALID, "a group name must not contain NUL");
    strings_add_bytes(&event->groups, name.data, name.length);
    return buffer_ok(&event->groups, error);
}

void event_select_everything(struct event *event)
{
    event->type = SELECT_EVERYTHING;
    buffer_cut(&event->selectors, 0);
    strings_add(&event->selectors, "*");
}

static bool too_many(const struct event_limits *limits, struct larder_error *error)
{
    return fail(error, LARDER_TOO_LARGE,
                "an event may have at most %" PRId64
                " selectors, counting each origin once for each group (max-selectors)",
                limits->selectors);
}

bool event_check(const struct event *event, const struct event_limits *limits,
                 struct larder_error *error)
{
    if (!buffer_ok(&event->selectors, error) || !buffer_ok(&event->groups, error) ||
        !filter_ok(&event->only, error))
        return false;
    if (event->purge && event->soft)
        return fail(
            error, LARDER_INVALID,
            "soft keeps the responses and purge removes them, so an event cannot have both");
    int64_t each = larger((int64_t)strings_count(&event->groups), 1);
    if ((int64_t)strings_count(&event->selectors) * each > limits->selectors)
        return too_many(limits, error);
    return true;
}

static bool parse_type(struct json_object *root, struct event *event, struct larder_error *error)
{
    const char *name = json_text(json_member(root, "type"));
    if (!name) {
        error_set(error, LARDER_INVALID, "expected a string, such as \"uri\"");
        return fail_at(error, "/type");
    }
    if (selector_type_parse(name, &event->type) && event->type <= SELECT_GROUP)
        return true;
    event->type = SELECT_URI;
    error_set(error, LARDER_UNSUPPORTED,
              "\"%.80s\" is not one of uri, uri-prefix, origin and group", name);
    return fail_at(error, "/type");
}

static bool parse_strings(struct json_object *root, const char *name,
                          bool (*add)(struct event *, struct slice, struct larder_error *),
                          struct event *event, struct larder_error *error)
{
    struct json_object *array = json_member(root, name);
    if (!json_object_is_type(array, json_type_array)) {
        error_set(error, LARDER_INVALID, "expected an array of strings");
        return fail_at(error, "/%s", name);
    }
    for (size_t i = 0; i < json_object_array_length(array); i++) {
        struct json_object *item = json_object_array_get_idx(array, i);
        if (!json_object_is_type(item, json_type_string)) {
            error_set(error, LARDER_INVALID, "expected a string");
            return fail_at(error, "/%s/%zu", name, i);
        }
        size_t length = (size_t)json_object_get_string_len(item);
        if (!add(event, (struct slice){json_object_get_string(item), length}, error))
            return fail_at(error, "/%s/%zu", name, i);
    }
    return true;
}

static bool parse_flag(struct json_object *root, const char *name, bool *flag,
                       struct larder_error *error)
{
    struct json_object *value = NULL;
    if (json_object_object_get_ex(root, name, &value) &&
        !json_object_is_type(value, json_type_boolean)) {
        error_set(error, LARDER_INVALID, "expected true or false");
        return fail_at(error, "/%s", name);
    }
    *flag = json_object_get_boolean(value);
    return true;
}

bool event_parse(struct buffer *document, const struct event_limits *limits, struct event *event,
                 struct larder_error *error)
{
    if ((int64_t)document->length > limits->size)
        return fail(error, LARDER_TOO_LARGE,
                    "an event may have at most %" PRId64 " bytes (max-event-size)", limits->size);
    JSON(root) = json_read(document, (size_t)limits->selectors + SPARE_VALUES, error);
    if (!root)
        return error->code == LARDER_TOO_LARGE && too_many(limits, error);
    if (!parse_type(root, event, error) ||
        !parse_strings(root, "selectors", event_add_selector, event, error))
        return false;
    if (event->type == SELECT_GROUP &&
        !parse_strings(root, "groups", event_add_group, event, error))
        return false;
    struct json_object *only;
    if (json_object_object_get_ex(root, "only", &only) && !filter_parse(only, &event->only, error))
        return false;
    return parse_flag(root, "purge", &event->purge, error) &&
           parse_flag(root, "soft", &event->soft, error) &&
           parse_flag(root, "refresh", &event->refresh, error) && event_check(event, limits, error);
}

void event_put(struct buffer *out, const struct event *event)
{
    json_put_text(out, "type", selector_type_name(event->type));
    json_put_strings(out, "selectors", &event->selectors);
    json_put_strings(out, "groups", &event->groups);
    filter_put(out, "only", &event->only);
    json_put_bool(out, "purge", event->purge);
    if (event->soft)
        json_put_bool(out, "soft", true);
    if (event->attribute)
        json_put_bool(out, "uncacheable", event->attribute == ATTRIBUTE_SET);
}

static void add_first(struct buffer *out, const struct buffer *list, const char *quote)
{
    size_t count = strings_count(list);
    if (count)
        buffer_format(out, " %s%.300s%s", quote, list->data, quote);
    if (count > 1)
        buffer_format(out, " and %zu more", count - 1);
}

void event_summarize(struct buffer *out, const struct event *event)
{
    static const char *const verbs[] = {
        [ATTRIBUTE_SET] = "set uncacheable", [ATTRIBUTE_CLEAR] = "clear uncacheable"};
    buffer_format(out, "%s %s",
                  event->attribute ? verbs[event->attribute]
                  : event->purge   ? "purge"
                  : event->soft    ? "soft purge"
                                   : "invalidate",
                  selector_type_name(event->type));
    add_first(out, &event->selectors, "");
    add_first(out, &event->groups, "\"");
    filter_summarize(out, &event->only);
    buffer_add_text(out, event->refresh ? ", with refresh" : "");
}
