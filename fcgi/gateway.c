#include "fcgi/gateway.h"

#include <poll.h>
#include <stdio.h>
#include <sys/socket.h>

#include "engine/gateway/gateway.h"
#include "fcgi/pool.h"

struct connection {
    struct client client; /* first, so that each converts to the other */
    struct exchange *exchange;
    int64_t received;
};

static FCGX_Request *request_of(struct client *client)
{
    return &((struct connection *)client)->exchange->request;
}

static int64_t read_body(struct client *client, char *into, size_t room)
{
    struct connection *connection = (struct connection *)client;
    FCGX_Stream *in = request_of(client)->in;
    int length = FCGX_GetStr(into, (int)smaller((int64_t)room, INT32_MAX), in);
    connection->received += length;
    /* To libfcgi, a body that is cut short looks like one that has ended. */
    bool short_body = FCGX_GetError(in) || connection->received < client->body_length;
    return length == 0 && short_body ? -1 : length;
}

static void send_head(struct client *client, int status, const struct buffer *headers)
{
    FCGX_Stream *out = request_of(client)->out;
    char line[64];
    snprintf(line, sizeof line, "Status: %d %s\r\n", status, status_reason(status));
    FCGX_PutS(line, out);
    EACH_HEADER (field, headers) {
        FCGX_PutS(field.name, out);
        FCGX_PutStr(": ", 2, out);
        FCGX_PutS(field.value, out);
        FCGX_PutStr("\r\n", 2, out);
    }
    FCGX_PutStr("\r\n", 2, out);
}

static bool send_bytes(struct client *client, const char *bytes, size_t length)
{
    return FCGX_PutStr(bytes, (int)length, request_of(client)->out) == (int)length;
}

static bool flush(struct client *client)
{
    FCGX_Stream *out = request_of(client)->out;
    return FCGX_FFlush(out) == 0 && FCGX_GetError(out) == 0;
}

static void finish(struct client *client, bool complete)
{
    struct exchange *exchange = ((struct connection *)client)->exchange;
    /* Hanging up before the closing records is the only way to say that a body is not whole. */
    if (!complete) {
        flush(client);
        shutdown(exchange->request.ipcFd, SHUT_RDWR);
    }
    exchange_skip_body(exchange);
    exchange_finish(exchange);
}

static bool has_left(struct client *client)
{
    struct pollfd connection = {.fd = request_of(client)->ipcFd, .events = POLLRDHUP};
    return poll(&connection, 1, 0) > 0;
}

static bool cut_off_slowest(struct client *client)
{
    return pool_cut_off_slowest(((struct connection *)client)->exchange->pool, true);
}

static int64_t body_length(const struct exchange *exchange)
{
    const char *stated = exchange_parameter(exchange, "CONTENT_LENGTH");
    int64_t length;
    if (stated && slice_number(slice_of(stated), &length))
        return length;
    /* Apache gives no length for a chunked request. */
    int first = FCGX_GetChar(exchange->request.in);
    return first == EOF || FCGX_UnGetChar(first, exchange->request.in) == EOF ? 0 : UNKNOWN_LENGTH;
}

static const char *parameter_or(const struct exchange *exchange, const char *name,
                                const char *otherwise)
{
    const char *value = exchange_parameter(exchange, name);
    return value && *value ? value : otherwise;
}

void gateway_handle(struct exchange *exchange, void *gateway)
{
    struct connection connection = {
        .client = {.method = exchange->method,
                   .target = exchange->target,
                   .authority = exchange_authority(exchange),
                   .scheme = exchange_scheme(exchange),
                   .address = parameter_or(exchange, "REMOTE_ADDR", ""),
                   .protocol = parameter_or(exchange, "SERVER_PROTOCOL", "HTTP/1.1"),
                   .body_length = body_length(exchange),
                   .wants_compression =
                       text_equal(parameter_or(exchange, "LARDER_COMPRESS", ""), "on"),
                   .uses_backend = exchange->uses_backend,
                   .read = read_body,
                   .send_head = send_head,
                   .send = send_bytes,
                   .flush = flush,
                   .finish = finish,
                   .has_left = has_left,
                   .cut_off_slowest = cut_off_slowest},
        .exchange = exchange,
    };
    exchange_headers(exchange, &connection.client.headers);
    gateway_serve(gateway, &connection.client);
}
