/* Varnish, with deploy/varnish.vcl. A prefix is a ban, which is never soft. */
#include "engine/http/headers.h"
#include "engine/targets/target.h"

static bool configure(const struct target *target, struct larder_error *error)
{
    return target->url ||
           fail(error, LARDER_INVALID, "it needs a url, such as http://127.0.0.1:6081");
}

static void add_literal(struct buffer *pattern, const char *text)
{
    for (; *text; text++)
        buffer_format(pattern, "%s%c", is_one_of(*text, "\\^$.|?*+()[]{}") ? "\\" : "", *text);
}

static void build_ban(const struct target_batch *batch, struct larder_header item,
                      struct target_request *request)
{
    BUFFER(host);
    BUFFER(url);
    buffer_add_byte(&host, '^');
    add_literal(&host, authority_of(item.name));
    buffer_add_text(&host, batch->type == SELECT_EVERYTHING ? ".*" : "$");
    buffer_add_byte(&url, '^');
    add_literal(&url, *item.value ? item.value : "/");
    if (batch->type == SELECT_PREFIX && !text_ends(item.value, "/") && !strchr(item.value, '?'))
        buffer_add_text(&url, "($|/|\\?)");
    request->method = "BAN";
    headers_add(&request->fields, "X-Host", buffer_text(&host));
    headers_add(&request->fields, "X-Url", buffer_text(&url));
    request->fields.failed |= host.failed || url.failed;
}

static void build(const struct target *target, const struct target_access *access,
                  const struct target_batch *batch, struct target_request *request)
{
    struct larder_header first = {0};
    bool is_soft = batch->change == CHANGE_EXPIRE;
    BUFFER(keys);
    (void)target, (void)access;
    if (!headers_next(&batch->items, &first))
        first = (struct larder_header){"", ""};
    headers_add(&request->fields, VIA_HEADER, buffer_text(&batch->via));
    if (*first.name)
        headers_add(&request->fields, "Host", authority_of(first.name));
    if (batch->type == SELECT_URI) {
        request->method = "PURGE";
        buffer_add_text(&request->path, first.value);
        headers_add(&request->fields, "Soft-Purge", is_soft ? "1" : "");
    } else if (batch->type == SELECT_GROUP) {
        EACH_HEADER (item, &batch->items)
            buffer_format(&keys, "%s%s", keys.length ? " " : "", item.value);
        request->method = "PURGEKEYS";
        headers_add(&request->fields, is_soft ? "xkey-softpurge" : "xkey-purge",
                    buffer_text(&keys));
        request->fields.failed |= keys.failed;
    } else {
        build_ban(batch, first, request);
    }
}

/* Without the VCL, Varnish hands the request to the site, which may answer 200 to anything. */
static const char *doubt(const struct buffer *headers, struct json_object *body)
{
    (void)body;
    return headers_get(headers, "X-Varnish") && !headers_get(headers, "Age")
               ? NULL
               : "that came from the site, and not from Varnish; include larder's varnish.vcl";
}

const struct target_kind varnish_target = {
    .name = "varnish",
    .types = ~0U,
    .batches = {[SELECT_GROUP] = 25},
    .limited = ~TYPE_BIT(SELECT_URI),
    .has_soft = true,
    .tag_header = "xkey",
    .tag_joint = " ",
    .read_headers = "xkey Cache-Groups Cache-Tag Surrogate-Key X-Cache-Tags",
    .tag_separators = ", \"",
    .configure = configure,
    .build = build,
    .doubt = doubt,
};
