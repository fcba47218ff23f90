/* Fastly's purge API. It has nothing between a tag and the whole service. */
#include "engine/base/json_write.h"
#include "engine/http/headers.h"
#include "engine/targets/target.h"

static bool configure(const struct target *target, struct larder_error *error)
{
    return (target->service && target->token_file) ||
           fail(error, LARDER_INVALID, "it needs a service and a token-file");
}

static void build(const struct target *target, const struct target_access *access,
                  const struct target_batch *batch, struct target_request *request)
{
    BUFFER(keys);
    headers_add(&request->fields, "Fastly-Key", buffer_text(&access->token));
    headers_add(&request->fields, "Accept", "application/json");
    if (batch->change == CHANGE_EXPIRE && batch->type != SELECT_EVERYTHING)
        headers_add(&request->fields, "Fastly-Soft-Purge", "1");
    EACH_HEADER (item, &batch->items) {
        if (batch->type == SELECT_URI) {
            buffer_format(&request->path, "/purge/%s%s", authority_of(item.name), item.value);
            return;
        }
        strings_add(&keys, item.value);
    }
    buffer_add_text(&request->path, "/service/");
    uri_add_escaped(&request->path, target->service);
    buffer_add_text(&request->path, batch->type == SELECT_GROUP ? "/purge" : "/purge_all");
    if (batch->type != SELECT_GROUP)
        return;
    json_open(&request->body, NULL, '{');
    json_put_strings(&request->body, "surrogate_keys", &keys);
    json_close(&request->body, '}');
    request->body.failed |= keys.failed;
}

static const char *doubt(const struct buffer *headers, struct json_object *body)
{
    (void)headers;
    return body ? NULL : "that is not an answer of Fastly's API";
}

const struct target_kind fastly_target = {
    .name = "fastly",
    .url = "https://api.fastly.com",
    .types = TYPE_BIT(SELECT_URI) | TYPE_BIT(SELECT_GROUP) | TYPE_BIT(SELECT_EVERYTHING),
    .batches = {[SELECT_GROUP] = 256},
    .limited = TYPE_BIT(SELECT_EVERYTHING),
    .rate = 16,
    .url_rate = 1600,
    .has_soft = true,
    .shares_tags = true,
    .tag_header = "Surrogate-Key",
    .tag_joint = " ",
    .read_headers = "Surrogate-Key",
    .tag_separators = " ",
    .configure = configure,
    .build = build,
    .doubt = doubt,
};
