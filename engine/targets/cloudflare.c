/* Cloudflare's purge_cache. It has no soft purge, and a zone may hold hosts that are not ours. */
#include "engine/base/json_write.h"
#include "engine/http/headers.h"
#include "engine/targets/target.h"

enum {
    MOST_SLASHES = 31
};

static bool configure(const struct target *target, struct larder_error *error)
{
    for (size_t i = 0; i < target->scope.count; i++) {
        const char *path = target->scope.prefixes[i].target.data;
        if (!text_ends(path, "/") || strchr(path, '?'))
            return fail(error, LARDER_INVALID,
                        "Cloudflare's prefixes do not stop at a segment's end, so end each scope "
                        "with \"/\"");
    }
    return (target->zone && target->token_file) ||
           fail(error, LARDER_INVALID, "it needs a zone and a token-file");
}

static void fit_prefix(enum selector_type *type, struct buffer *target)
{
    size_t length = 0;
    for (int slashes = 0;
         length < target->length && target->data[length] != '?' && slashes < MOST_SLASHES;)
        slashes += target->data[length++] == '/';
    buffer_cut(target, length);
    *type = SELECT_STRING_PREFIX;
}

static void build(const struct target *target, const struct target_access *access,
                  const struct target_batch *batch, struct target_request *request)
{
    static const char *const members[] = {[SELECT_URI] = "files",
                                          [SELECT_STRING_PREFIX] = "prefixes",
                                          [SELECT_ORIGIN] = "hosts",
                                          [SELECT_GROUP] = "tags"};
    BUFFER(list);
    BUFFER(bearer);
    EACH_HEADER (item, &batch->items) {
        const char *host = authority_of(item.name);
        if (batch->type == SELECT_ORIGIN)
            strings_add_bytes(&list, host,
                              *host == '[' ? strcspn(host, "]") + 1 : strcspn(host, ":"));
        else
            buffer_format(&list, "%s%s%c",
                          batch->type == SELECT_URI     ? item.name
                          : batch->type == SELECT_GROUP ? ""
                                                        : host,
                          item.value, 0);
    }
    strings_remove_repeats(&list);
    buffer_add_text(&request->path, "/zones/");
    uri_add_escaped(&request->path, target->zone);
    buffer_add_text(&request->path, "/purge_cache");
    buffer_format(&bearer, "Bearer %s", buffer_text(&access->token));
    headers_add(&request->fields, "Authorization", buffer_text(&bearer));
    json_open(&request->body, NULL, '{');
    if (batch->type == SELECT_EVERYTHING)
        json_put_bool(&request->body, "purge_everything", true);
    else
        json_put_strings(&request->body, members[batch->type], &list);
    json_close(&request->body, '}');
    request->body.failed |= list.failed || bearer.failed;
}

static const char *doubt(const struct buffer *headers, struct json_object *body)
{
    (void)headers;
    return json_object_get_boolean(json_member(body, "success")) ? NULL
                                                                 : "it did not report success";
}

const struct target_kind cloudflare_target = {
    .name = "cloudflare",
    .url = "https://api.cloudflare.com/client/v4",
    .types = ~TYPE_BIT(SELECT_PREFIX),
    .batches = {[SELECT_URI] = 100,
                [SELECT_STRING_PREFIX] = 100,
                [SELECT_ORIGIN] = 100,
                [SELECT_GROUP] = 100},
    .limited = ~TYPE_BIT(SELECT_URI),
    .rate = 5,
    .url_rate = 480,
    .shares_tags = true,
    .tag_header = "Cache-Tag",
    .tag_joint = ",",
    .read_headers = "Cache-Tag",
    .tag_separators = ",",
    .configure = configure,
    .fit_prefix = fit_prefix,
    .build = build,
    .doubt = doubt,
};
