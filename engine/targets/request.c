/* One request to a target, and what its answer means. */
#include <stdio.h>

#include "engine/http/date.h"
#include "engine/http/headers.h"
#include "engine/targets/target.h"

#define TIMEOUT (20 * SECOND)

enum {
    LARGEST_TOKEN_FILE = 4096,
    MOST_VALUES = 1 << 16
};

void target_access_free(struct target_access *access)
{
    buffer_free(&access->url);
    buffer_free(&access->token);
}

void target_batch_free(struct target_batch *batch)
{
    buffer_free(&batch->via);
    buffer_free(&batch->filter);
    buffer_free(&batch->items);
}

static void request_free(struct target_request *request)
{
    buffer_free(&request->path);
    buffer_free(&request->fields);
    buffer_free(&request->body);
}

bool target_access_read(const struct target *target, struct target_access *access,
                        struct larder_error *error)
{
    const struct target_kind *kind = target->kind;
    BUFFER(text);
    access->types = kind->types;
    buffer_set(&access->url, kind->url ? kind->url : "");
    if (kind->read_access && !kind->read_access(target, access, error))
        return false;
    if (target->url)
        buffer_set(&access->url, target->url);
    if (target->token_file) {
        if (!text_load(target->token_file, LARGEST_TOKEN_FILE, &text, error))
            return fail_within(error, "token-file");
        struct slice token = slice_trim_typed(slice_of_buffer(&text));
        buffer_cut(&access->token, 0);
        buffer_add(&access->token, token.data, token.length);
        if (!token.length)
            return fail(error, LARDER_INVALID, "token-file: %s is empty", target->token_file);
    }
    for (size_t i = 0; i < access->token.length; i++)
        if (access->token.data[i] <= ' ' || access->token.data[i] > '~')
            return fail(error, LARDER_INVALID, "the token must be one word of ASCII");
    return buffer_ok(&access->url, error) && buffer_ok(&access->token, error);
}

static bool call(const struct target_access *access, struct target_request *request,
                 struct http_client *client, struct larder_error *error)
{
    URI(uri);
    if (!buffer_ok(&request->path, error) || !buffer_ok(&request->fields, error) ||
        !buffer_ok(&request->body, error) || !uri_parse(slice_of_buffer(&access->url), &uri, error))
        return false;
    if (request->path.length && text_ends(uri.target.data, "/"))
        buffer_cut(&uri.target, uri.target.length - 1);
    buffer_add_text(&uri.target, buffer_text(&request->path));
    if ((!client->easy && !http_client_open(client, error)) ||
        (host_looks_internal(uri.origin.host) && !http_client_go_direct(client, NULL, error)))
        return false;
    http_client_clear_fields(client);
    headers_add(&request->fields, "Content-Type", request->body.length ? "application/json" : "");
    EACH_HEADER (field, &request->fields) {
        BUFFER(line);
        buffer_format(&line, "%s:%s%s", field.name, *field.value ? " " : "", field.value);
        if (!buffer_ok(&line, error) || !http_client_add_field(client, line.data, error))
            return false;
    }
    client->method = request->method;
    return http_client_call(client, &uri, buffer_text(&request->body), TIMEOUT, error);
}

static larder_time time_to_wait(const struct buffer *headers)
{
    const char *after = headers_get(headers, "Retry-After"),
               *reset = headers_get(headers, "Fastly-RateLimit-Reset");
    larder_time at;
    int64_t seconds;
    if (after && slice_number(slice_of(after), &seconds))
        return smaller(seconds, DAY / SECOND) * SECOND;
    if (after && date_parse(after, larder_now(), &at))
        return at - larder_now();
    return reset && slice_number(slice_of(reset), &seconds)
               ? smaller(seconds, INT32_MAX * 2LL) * SECOND - larder_now()
               : 0;
}

/* Wherever the kinds put it. */
static const char *explanation_of(struct json_object *body)
{
    struct json_object *errors = json_member(body, "errors");
    const char *texts[] = {
        json_text(json_member(json_count(errors) ? json_object_array_get_idx(errors, 0) : NULL,
                              "message")),
        json_text(json_member(body, "detail")), json_text(json_member(body, "msg"))};
    for (size_t i = 0; i < COUNT(texts); i++)
        if (texts[i])
            return texts[i];
    return NULL;
}

enum target_verdict target_send(const struct target *target, const struct target_access *access,
                                const struct target_batch *batch, struct http_client *client,
                                larder_time *retry_after, struct larder_error *error)
{
    AUTO(request_free) struct target_request request = {.method = "POST"};
    *retry_after = 0;
    target->kind->build(target, access, batch, &request);
    if (!call(access, &request, client, error))
        return TARGET_UNAVAILABLE;

    JSON(body) = json_read(&client->body, MOST_VALUES, error);
    long status = client->status;
    const char *doubt = status / 100 == 2 ? target->kind->doubt(&client->headers, body) : NULL;
    if (status / 100 == 2 && !doubt)
        return TARGET_ACCEPTED;
    const char *said = explanation_of(body);
    said = said ? said : doubt;
    if (said && access->token.length && strstr(said, access->token.data))
        said = "(its words repeat the token)";
    error_set(error, LARDER_FAILED, "it answered %ld%s%.300s", status, said ? ": " : "",
              said ? said : "");
    if (status == 429 || status == 503)
        *retry_after = smaller(time_to_wait(&client->headers), HOUR);
    if (status == 408 || status == 409 || status == 429 || (status >= 500 && status != 501))
        return TARGET_UNAVAILABLE;
    return status == 400 || status == 413 || status == 414 || status == 422 || status == 431
               ? TARGET_REFUSED_ITEMS
               : TARGET_REFUSED;
}
