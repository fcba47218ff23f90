/* The IETF draft's API, as a gateway description gives it. Another larder is one. */
#include "engine/base/json_write.h"
#include "engine/http/headers.h"
#include "engine/targets/target.h"

enum {
    LARGEST_DESCRIPTION = 1 << 20,
    MOST_VALUES = 10000
};

static bool configure(const struct target *target, struct larder_error *error)
{
    return target->description ||
           fail(error, LARDER_INVALID, "it needs a description, such as `larder describe` prints");
}

static bool read_access(const struct target *target, struct target_access *access,
                        struct larder_error *error)
{
    BUFFER(text);
    if (!text_load(target->description, LARGEST_DESCRIPTION, &text, error))
        return false;
    JSON(root) = json_read(&text, MOST_VALUES, error);
    /* The parser's own words may quote the token. */
    if (!root)
        return fail(error, LARDER_INVALID, "%s is not a JSON object", target->description);
    struct json_object *api = json_member(root, "invalidation"),
                       *types = json_member(api, "selectors");
    const char *uri = json_text(json_member(api, "uri"));
    const char *token = json_text(json_member(json_member(root, "api-authentication"), "bearer"));
    if (!uri)
        return fail(error, LARDER_INVALID, "%s names no invalidation resource",
                    target->description);
    buffer_set(&access->url, uri);
    buffer_set(&access->token, token ? token : "");
    access->has_purge = json_object_get_boolean(json_member(api, "purge"));
    access->has_filters = json_count(json_member(api, "filters")) >= FILTER_MEMBER_COUNT;
    access->types = 0;
    for (size_t i = 0; i < json_count(types); i++) {
        const char *name = json_text(json_object_array_get_idx(types, i));
        enum selector_type type;
        if (name && selector_type_parse(name, &type) && type <= SELECT_GROUP)
            access->types |= TYPE_BIT(type);
    }
    return true;
}

static void build(const struct target *target, const struct target_access *access,
                  const struct target_batch *batch, struct target_request *request)
{
    struct buffer *body = &request->body;
    BUFFER(selectors);
    BUFFER(groups);
    BUFFER(bearer);
    (void)target;
    EACH_HEADER (item, &batch->items) {
        buffer_format(&selectors, "%s%s%c", item.name,
                      batch->type == SELECT_GROUP ? "" : item.value, 0);
        strings_add(&groups, item.value);
    }
    strings_remove_repeats(&selectors);
    if (access->token.length)
        buffer_format(&bearer, "Bearer %s", access->token.data);
    headers_add(&request->fields, "Authorization", buffer_text(&bearer));
    headers_add(&request->fields, VIA_HEADER, buffer_text(&batch->via));
    json_open(body, NULL, '{');
    json_put_text(body, "type", selector_type_name(batch->type));
    json_put_strings(body, "selectors", &selectors);
    if (batch->type == SELECT_GROUP)
        json_put_strings(body, "groups", &groups);
    if (batch->filter.length && access->has_filters)
        json_put_raw(body, "only", batch->filter.data);
    if (batch->change == CHANGE_EXPIRE || (batch->change == CHANGE_PURGE && access->has_purge))
        json_put_bool(body, batch->change == CHANGE_EXPIRE ? "soft" : "purge", true);
    json_close(body, '}');
    body->failed |= selectors.failed || groups.failed || bearer.failed;
}

static const char *doubt(const struct buffer *headers, struct json_object *body)
{
    if (text_equal(media_type_of(headers).text, "text/html"))
        return "that is a page, and not the API's answer";
    return json_count(json_member(body, "ignored"))
               ? "some selectors are outside the token's scope there"
               : NULL;
}

const struct target_kind invalidation_target = {
    .name = "invalidation",
    .types = ~0U,
    .batches =
        {[SELECT_URI] = 500, [SELECT_PREFIX] = 500, [SELECT_ORIGIN] = 500, [SELECT_GROUP] = 500},
    .limited = ~TYPE_BIT(SELECT_URI),
    .has_soft = true,
    .read_headers = "Cache-Groups",
    .configure = configure,
    .read_access = read_access,
    .build = build,
    .doubt = doubt,
};
