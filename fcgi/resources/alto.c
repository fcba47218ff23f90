/* Everything beneath /alto: the CDNI Advertisement Service (RFC 9241). */
#include "engine/base/json_read.h"
#include "fcgi/routes.h"
#include "fcgi/streams.h"

#define ROOT "/alto/"

enum {
    MOST_REQUEST_SIZE = 1 << 20,
    MOST_REQUEST_VALUES = 20000
};

static bool make_uri(const struct exchange *exchange, const char *path, struct buffer *uri,
                     struct larder_error *error)
{
    struct origin origin;
    if (!exchange_origin(exchange, &origin, error))
        return false;
    origin_add(uri, &origin);
    buffer_format(uri, "%s" ROOT "%s", exchange->config->mount, path);
    return buffer_ok(uri, error);
}

bool get_alto_directory(struct exchange *exchange, struct larder_error *error)
{
    BUFFER(base);
    BUFFER(body);
    return make_uri(exchange, "", &base, error) &&
           alto_directory(exchange->larder, base.data, &body, error) &&
           exchange_answer_json(exchange, 200, DIRECTORY_TYPE, &body);
}

static bool answer_resource(struct exchange *exchange, const struct cursor *input)
{
    const char *id = exchange->target + strlen(exchange->config->mount) + strlen(ROOT);
    BUFFER(body);
    const char *type =
        alto_answer(exchange->larder, (struct slice){id, strcspn(id, "?")}, input, &body);
    return type && exchange_answer_json(exchange, 200, type, &body);
}

static bool answer_stream(struct exchange *exchange, const struct cursor *request)
{
    BUFFER(control_base);
    return make_uri(exchange, "streams/", &control_base, request->fault->error) &&
           streams_serve(exchange, request, control_base.data);
}

/* 202, since the stream itself tells when a change has taken effect (RFC 8895 7.6). */
static bool answer_control(struct exchange *exchange, const struct cursor *request)
{
    return streams_control(exchange, exchange->argument, request) &&
           exchange_answer(exchange, 202, "text/plain", &(struct buffer){0});
}

/* A fault in the request's document gets an ALTO error. Any other gets the API's usual answer. */
static bool post(struct exchange *exchange,
                 bool (*respond)(struct exchange *exchange, const struct cursor *request),
                 struct larder_error *error)
{
    FAULT(fault, error);
    BUFFER(body);
    if (!exchange_read_body(exchange, MOST_REQUEST_SIZE, &body, error))
        return false;
    JSON(request) = json_read(&body, MOST_REQUEST_VALUES, error);
    if (!request && error->code == LARDER_INVALID)
        fault.code = E_SYNTAX;
    if (request && respond(exchange, &(struct cursor){.value = request, .fault = &fault}))
        return true;
    if (!fault.code || error->code != LARDER_INVALID)
        return false;
    buffer_cut(&body, 0);
    fault_put(&body, &fault);
    return exchange_answer_json(exchange, 400, "application/alto-error+json", &body);
}

bool get_alto_resource(struct exchange *exchange, struct larder_error *error)
{
    FAULT(fault, error);
    return answer_resource(exchange, &(struct cursor){.fault = &fault});
}

bool post_alto_resource(struct exchange *exchange, struct larder_error *error)
{
    return post(exchange, answer_resource, error);
}

bool post_alto_updates(struct exchange *exchange, struct larder_error *error)
{
    return post(exchange, answer_stream, error);
}

bool post_alto_control(struct exchange *exchange, struct larder_error *error)
{
    return post(exchange, answer_control, error);
}
