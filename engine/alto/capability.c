#include "engine/alto/capability.h"

#define UNKNOWN(what) "unknown " what " \"%.100s\"; expected one of"

static const char *const redirection_modes[] = {"DNS-I", "DNS-R", "HTTP-I", "HTTP-R", NULL};

static const struct type {
    const char *name;
    const char *members[3];     /* a mandatory one, then perhaps an optional list */
    bool single;                /* the mandatory one is a string rather than a list */
    const char *const *choices; /* NULL for any */
} types[] = {
    {"FCI.DeliveryProtocol", {"delivery-protocols"}, false, NULL},
    {"FCI.AcquisitionProtocol", {"acquisition-protocols"}, false, NULL},
    {"FCI.RedirectionMode", {"redirection-modes"}, false, redirection_modes},
    {"FCI.Logging", {"record-type", "fields"}, true, NULL},
    {"FCI.Metadata", {"metadata"}, false, NULL},
};

static const struct type *type_of(struct json_object *capability)
{
    const char *name = json_text(json_member(capability, "capability-type"));
    for (size_t i = 0; name && i < COUNT(types); i++)
        if (text_equal(name, types[i].name))
            return &types[i];
    return NULL;
}

static bool check_list(const struct cursor *list, const char *const *choices)
{
    if (!cursor_expect(list, json_type_array))
        return false;
    EACH_ITEM (item, list) {
        const char *text = cursor_text(&item);
        if (!text ||
            (choices && !cursor_expect_among(&item, text, choices, UNKNOWN("value"), text)))
            return false;
    }
    return true;
}

static bool check_value(const struct type *type, const struct cursor *value,
                        const char *const *choices)
{
    if (!cursor_expect(value, json_type_object))
        return false;
    struct cursor mandatory = cursor_member(value, type->members[0]);
    if (type->single ? !cursor_text(&mandatory) : !check_list(&mandatory, choices))
        return false;
    if (!type->members[1])
        return true;
    struct cursor optional = cursor_member(value, type->members[1]);
    return !optional.value || check_list(&optional, NULL);
}

static void put_member(struct buffer *out, const struct cursor *member)
{
    if (json_text(member->value)) {
        json_put_text(out, member->name, json_text(member->value));
    } else if (member->value) {
        json_open(out, member->name, '[');
        EACH_ITEM (item, member)
            json_put_text(out, NULL, json_text(item.value));
        json_close(out, ']');
    }
}

static bool refuse_type(const struct cursor *name)
{
    const char *names[COUNT(types) + 1] = {0};
    for (size_t i = 0; i < COUNT(types); i++)
        names[i] = types[i].name;
    const char *text = cursor_text(name);
    return text && cursor_expect_among(name, text, names, UNKNOWN("capability type"), text);
}

bool capability_read(const struct cursor *capability, struct buffer *out)
{
    struct cursor name = cursor_member(capability, "capability-type");
    struct cursor value = cursor_member(capability, "capability-value");
    const struct type *type = type_of(capability->value);
    if (!type)
        return refuse_type(&name);
    if (!cursor_expect_only(&value, type->members) || !check_value(type, &value, type->choices))
        return false;
    json_open(out, NULL, '{');
    json_put_text(out, name.name, type->name);
    json_open(out, value.name, '{');
    for (const char *const *next = type->members; *next; next++) {
        struct cursor member = cursor_member(&value, *next);
        put_member(out, &member);
    }
    buffer_add_text(out, "}}");
    return buffer_ok(out, capability->fault->error);
}

bool capability_check_wanted(const struct cursor *capability)
{
    struct cursor name = cursor_member(capability, "capability-type");
    struct cursor value = cursor_member(capability, "capability-value");
    const struct type *type = type_of(capability->value);
    if (cursor_expect(capability, json_type_object) && cursor_text(&name) &&
        (type ? check_value(type, &value, NULL) : value.value || refuse(&value, "missing or null")))
        return true;
    cursor_claim_fault(capability);
    return false;
}

static bool list_has(struct json_object *list, struct json_object *item)
{
    for (size_t i = 0; i < json_object_array_length(list); i++)
        if (json_object_equal(json_object_array_get_idx(list, i), item))
            return true;
    return false;
}

bool capability_satisfies(struct json_object *offered, struct json_object *wanted)
{
    const struct type *type = type_of(offered);
    if (!type || type != type_of(wanted))
        return false;
    offered = json_member(json_member(offered, "capability-value"), type->members[0]);
    wanted = json_member(json_member(wanted, "capability-value"), type->members[0]);
    if (type->single)
        return json_object_equal(offered, wanted);
    for (size_t i = 0; i < json_object_array_length(wanted); i++)
        if (!list_has(offered, json_object_array_get_idx(wanted, i)))
            return false;
    return true;
}
