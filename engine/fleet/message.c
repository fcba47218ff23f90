#include "engine/fleet/message.h"

#include "engine/base/json_read.h"
#include "engine/base/json_write.h"

enum {
    MOST_VALUES = 1 << 20
};

static void open_message(struct buffer *text, const char *kind, const char *node)
{
    json_open(text, NULL, '{');
    json_put_number(text, "version", MESSAGE_VERSION);
    json_put_text(text, "kind", kind);
    json_put_text(text, "node", node);
    /* No two are alike, even if sent again, so that a digest tells whether the stream changed. */
    json_put_text(text, "nonce", digest_random().text);
}

void message_write_membership(const char *node, bool joins, struct buffer *text)
{
    open_message(text, joins ? "join" : "leave", node);
    json_close(text, '}');
}

/* Copies the strings from `offset` that fit in `size`, at least one. Returns the next offset. */
static size_t take_some(const struct buffer *list, size_t offset, size_t size, struct buffer *out)
{
    buffer_cut(out, 0);
    while (offset < list->length &&
           (!out->length || out->length + strlen(list->data + offset) < size)) {
        strings_add(out, list->data + offset);
        offset += strlen(list->data + offset) + 1;
    }
    return offset;
}

bool message_send_event(const char *node, const char *uid, const char *actor,
                        const struct event *event, size_t size, message_sender *send, void *context,
                        struct larder_error *error)
{
    /* In JSON a byte may become six, and there are two lists. */
    size_t share = size / 16, selector = 0, group = 0;
    EVENT(piece);
    piece =
        (struct event){.purge = event->purge, .soft = event->soft, .attribute = event->attribute};
    filter_copy(&piece.only, &event->only);
    for (int64_t part = 0; selector < event->selectors.length; part++) {
        BUFFER(text);
        BUFFER(topic);
        /* Each rule has a topic of its own, so that the stream never forgets its latest state. */
        size_t next =
            take_some(&event->selectors, selector, event->attribute ? 0 : share, &piece.selectors);
        group = take_some(&event->groups, group, share, &piece.groups);
        piece.type = event->type;
        if (piece.groups.length > share) {
            /* One name is too long to send, so the whole origin goes instead. */
            piece.type = SELECT_ORIGIN;
            buffer_cut(&piece.groups, 0);
        }
        if (group == event->groups.length) {
            selector = next;
            group = 0;
        }
        if (event->attribute)
            buffer_format(&topic, "rule.%s.%s", selector_type_name(event->type),
                          digest_text(digest_of(slice_of_buffer(&piece.selectors))).text);
        open_message(&text, "event", node);
        json_put_text(&text, "uid", uid);
        json_put_number(&text, "part", part);
        json_put_bool(&text, "last", selector == event->selectors.length);
        json_put_text(&text, "actor", actor);
        event_put(&text, &piece);
        if (event->refresh)
            json_put_bool(&text, "refresh", true);
        json_close(&text, '}');
        if (!filter_ok(&piece.only, error) || !buffer_ok(&text, error) ||
            !buffer_ok(&topic, error) ||
            !send(context, topic.length ? topic.data : "event", part, &text, error))
            return false;
    }
    return true;
}

static bool copy_text(struct json_object *root, const char *name, char *into, size_t size)
{
    const char *text = json_text(json_member(root, name));
    return text && *text && (size_t)snprintf(into, size, "%s", text) < size;
}

static bool copy_list(struct json_object *root, const char *name, struct buffer *list)
{
    struct json_object *array = json_member(root, name);
    if (!json_object_is_type(array, json_type_array))
        return false;
    for (size_t i = 0; i < json_object_array_length(array); i++) {
        const char *text = json_text(json_object_array_get_idx(array, i));
        if (!text)
            return false;
        strings_add(list, text);
    }
    return true;
}

static bool selectors_are_sound(const struct event *event, struct larder_error *error)
{
    URI(uri);
    EACH_STRING (selector, &event->selectors)
        if (event->type != SELECT_EVERYTHING && !uri_parse_stored(slice_of(selector), &uri, error))
            return false;
    return buffer_ok(&event->selectors, error) && buffer_ok(&event->groups, error);
}

static bool read_event(struct json_object *root, struct message *message,
                       struct larder_error *error)
{
    struct event *event = &message->event;
    struct json_object *attribute = json_member(root, "uncacheable");
    char type[32];
    message->part = json_object_get_int64(json_member(root, "part"));
    message->last = json_object_get_boolean(json_member(root, "last"));
    event->purge = json_object_get_boolean(json_member(root, "purge"));
    event->soft = !event->purge && json_object_get_boolean(json_member(root, "soft"));
    event->refresh = json_object_get_boolean(json_member(root, "refresh"));
    if (attribute)
        event->attribute = json_object_get_boolean(attribute) ? ATTRIBUTE_SET : ATTRIBUTE_CLEAR;
    if (!copy_text(root, "uid", message->uid, UID_SIZE) ||
        !copy_text(root, "actor", message->actor, ACTOR_SIZE) ||
        !copy_text(root, "type", type, sizeof type) ||
        !copy_list(root, "selectors", &event->selectors) ||
        !copy_list(root, "groups", &event->groups))
        return fail(error, LARDER_INVALID, "a member is missing or malformed");
    /* A filter that this release cannot read is left out, which selects more. */
    if (!filter_parse(json_member(root, "only"), &event->only, error))
        filter_free(&event->only);
    if (!selector_type_parse(type, &event->type))
        return fail(error, LARDER_UNSUPPORTED, "the type %s is unknown", type);
    return selectors_are_sound(event, error);
}

bool message_read(struct buffer *text, struct message *message, struct larder_error *error)
{
    message->digest = digest_text(digest_of(slice_of_buffer(text)));
    JSON(root) = json_read(text, MOST_VALUES, error);
    char kind[16];
    if (!root)
        return false;
    int version = json_object_get_int(json_member(root, "version"));
    if (version != MESSAGE_VERSION)
        return fail(error, LARDER_UNSUPPORTED, "it has format version %d, and this larder reads %d",
                    version, MESSAGE_VERSION);
    if (!copy_text(root, "kind", kind, sizeof kind) ||
        !copy_text(root, "node", message->node, NODE_SIZE) || !node_name_is_valid(message->node))
        return fail(error, LARDER_INVALID, "it has no kind, or no valid node");
    if (text_equal(kind, "event"))
        return read_event(root, message, error);
    message->kind = text_equal(kind, "join") ? MESSAGE_JOIN : MESSAGE_LEAVE;
    return text_equal(kind, "join") || text_equal(kind, "leave") ||
           fail(error, LARDER_UNSUPPORTED, "the kind %s is unknown", kind);
}
