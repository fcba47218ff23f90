#include "fcgi/exchange.h"

#include <inttypes.h>
#include <stdatomic.h>

#include "engine/base/clock.h"
#include "engine/base/log.h"

enum {
    CHUNK = 16384,
    MOST_SKIPPED = 64 << 20
};
#define BODY_TIMEOUT (60 * SECOND)

const char *exchange_parameter(const struct exchange *exchange, const char *name)
{
    return FCGX_GetParam(name, exchange->request.envp);
}

void exchange_headers(const struct exchange *exchange, struct buffer *headers)
{
    for (char **parameter = exchange->request.envp; *parameter; parameter++) {
        const char *name = *parameter, *equals = strchr(name, '=');
        /* Servers differ on whether the type comes twice, and nginx sends it even when empty. */
        if (text_starts(name, "HTTP_") && !text_starts(name, "HTTP_CONTENT_TYPE="))
            name += strlen("HTTP_");
        else if (!text_starts(name, "CONTENT_TYPE=") || !equals[1])
            continue;
        size_t start = headers->length, length = (size_t)(equals - name);
        headers_add_slices(headers, (struct slice){name, length}, slice_of(equals + 1));
        for (size_t i = start; i < headers->length && i < start + length; i++) {
            char *letter = &headers->data[i];
            if (!is_letter(*letter) && !is_digit(*letter))
                *letter = '-';
            else if (i > start && letter[-1] != '-')
                *letter = to_lower(*letter);
        }
    }
}

enum scheme exchange_scheme(const struct exchange *exchange)
{
    const char *scheme = exchange_parameter(exchange, "REQUEST_SCHEME");
    const char *https = exchange_parameter(exchange, "HTTPS");
    bool secure = (scheme && text_equal(scheme, "https")) || (https && text_equal(https, "on"));
    return secure ? SCHEME_HTTPS : SCHEME_HTTP;
}

const char *exchange_authority(const struct exchange *exchange)
{
    const char *host = exchange_parameter(exchange, "HTTP_HOST");
    /* nginx has no Host under HTTP/3, so its files pass $host and its own port too. */
    if (!host || !*host)
        host = exchange_parameter(exchange, "LARDER_AUTHORITY");
    return host ? host : "";
}

bool exchange_origin(const struct exchange *exchange, struct origin *origin,
                     struct larder_error *error)
{
    const struct config *config = exchange->config;
    enum scheme scheme = exchange_scheme(exchange);
    *origin = config->api_origin;
    if (origin->host[0])
        return true;
    /* These two show that a TLS terminator is in front. */
    for (size_t i = 0; i < config->cache_count; i++)
        if (config->caches[i].scheme == SCHEME_HTTPS)
            scheme = SCHEME_HTTPS;
    if (!origin_parse_authority(scheme, slice_of(exchange_authority(exchange)), origin, error))
        return fail_within(error, "Host");
    const struct site *site = sites_find(&config->sites, origin);
    if (site && site->origin.scheme == SCHEME_HTTPS)
        *origin = site->origin;
    return true;
}

void exchange_begin(struct exchange *exchange)
{
    const char *method = exchange_parameter(exchange, "REQUEST_METHOD");
    const char *target = exchange_parameter(exchange, "REQUEST_URI");
    exchange->config = exchange->larder->config;
    exchange->method = method ? method : "";
    exchange->target = target ? target : "";
    /* A client may send an absolute URI, and Apache passes it on so. */
    if (target && target[0] != '/' && strstr(target, "://"))
        exchange->target = uri_raw_target(slice_of(target)).data;
}

void exchange_finish(struct exchange *exchange)
{
    /* A kept connection would pin this thread. */
    exchange->request.keepConnection = false;
    if (exchange->request.ipcFd >= 0)
        FCGX_Finish_r(&exchange->request);
}

void exchange_end(struct exchange *exchange)
{
    exchange_finish(exchange);
    caller_free(&exchange->caller);
    buffer_free(&exchange->headers);
}

static bool too_large(int64_t limit, struct larder_error *error)
{
    return fail(error, LARDER_TOO_LARGE, "the body is over the limit of %" PRId64 " bytes", limit);
}

bool exchange_read_body(struct exchange *exchange, int64_t limit, struct buffer *body,
                        struct larder_error *error)
{
    const char *length_text = exchange_parameter(exchange, "CONTENT_LENGTH");
    int64_t promised = 0;
    if (length_text && slice_number(slice_of(length_text), &promised) && promised > limit)
        return too_large(limit, error);
    larder_time deadline = clock_steady() + BODY_TIMEOUT;
    for (int length = CHUNK; length == CHUNK;) {
        char *room = buffer_room(body, CHUNK);
        if (!room)
            return fail_memory(error);
        length = FCGX_GetStr(room, CHUNK, exchange->request.in);
        buffer_advance(body, (size_t)length);
        if ((int64_t)body->length > limit)
            return too_large(limit, error);
        if (clock_steady() > deadline)
            return fail(error, LARDER_INVALID, "the body took too long to arrive");
    }
    return (!FCGX_GetError(exchange->request.in) && (int64_t)body->length >= promised) ||
           fail(error, LARDER_INVALID, "the body was cut short");
}

void exchange_skip_body(struct exchange *exchange)
{
    char scrap[CHUNK];
    for (int skipped = 0; skipped < MOST_SKIPPED; skipped += CHUNK)
        if (FCGX_GetStr(scrap, CHUNK, exchange->request.in) < CHUNK)
            return;
}

void exchange_add_header(struct exchange *exchange, const char *name, const char *value)
{
    buffer_format(&exchange->headers, "%s: %s\r\n", name, value);
}

bool exchange_answer(struct exchange *exchange, int status, const char *type,
                     const struct buffer *body)
{
    FCGX_Stream *out = exchange->request.out;
    exchange->larder->counters.api[status / 100]++;
    exchange_skip_body(exchange);
    if (body->failed || exchange->headers.failed) {
        FCGX_PutS("Status: 500 Internal Server Error\r\nCache-Control: no-store\r\n"
                  "Content-Type: application/problem+json\r\n\r\n"
                  "{\"status\":500,\"detail\":\"out of memory\"}\n",
                  out);
        return true;
    }
    char head[256];
    snprintf(head, sizeof head,
             "Status: %d %s\r\nContent-Type: %s\r\nContent-Length: %zu\r\n"
             "Cache-Control: no-store\r\nX-Content-Type-Options: nosniff\r\n",
             status, status_reason(status), type, body->length);
    FCGX_PutS(head, out);
    FCGX_PutS(buffer_text(&exchange->headers), out);
    FCGX_PutS("\r\n", out);
    if (!text_equal(exchange->method, "HEAD"))
        FCGX_PutStr(buffer_text(body), (int)body->length, out);
    return true;
}

bool exchange_answer_json(struct exchange *exchange, int status, const char *type,
                          struct buffer *body)
{
    buffer_add_byte(body, '\n');
    return exchange_answer(exchange, status, type, body);
}

bool exchange_answer_object(struct exchange *exchange, int status, struct buffer *body)
{
    json_close(body, '}');
    return exchange_answer_json(exchange, status, JSON_TYPE, body);
}

/* Few plugins show the answer to anyone. */
static void log_refusal(const struct exchange *exchange, int status, const char *reason)
{
    enum {
        MOST_A_PERIOD = 20
    };
    static _Atomic int64_t period, logged, unlogged;
    const char *address = exchange_parameter(exchange, "REMOTE_ADDR"),
               *name = exchange->caller.name;
    int64_t now = clock_steady() / (10 * SECOND);
    if (atomic_exchange(&period, now) != now)
        logged = 0;
    if (logged++ >= MOST_A_PERIOD) {
        unlogged++;
        return;
    }
    int64_t missing = atomic_exchange(&unlogged, 0);
    if (missing)
        log_warning("%" PRId64 " more purges were refused", missing);
    log_warning("a purge was refused: %s (%d to %s at %.60s, for %.20s %.200s%.*s)", reason, status,
                *name ? name : "an unknown client", address ? address : "an unknown address",
                exchange->method, exchange_authority(exchange),
                (int)smaller((int64_t)strcspn(exchange->target, "?"), 200), exchange->target);
}

static void answer_problem(struct exchange *exchange, int status, const struct larder_error *error,
                           const struct buffer *members)
{
    /* With a Location it is in the journal, and a 500 has been logged. */
    if (exchange->asks_for_change && status != 500 &&
        !strstr(buffer_text(&exchange->headers), "Location:"))
        log_refusal(exchange, status, error->message);
    BUFFER(body);
    json_open(&body, NULL, '{');
    json_put_text(&body, "type", "about:blank");
    json_put_text(&body, "title", status_reason(status));
    json_put_number(&body, "status", status);
    json_put_text(&body, "detail", error->message);
    if (error->pointer[0])
        json_put_text(&body, "pointer", error->pointer);
    if (members && members->length && !members->failed)
        json_put_raw(&body, NULL, members->data);
    buffer_add_text(&body, "}\n");
    exchange_answer(exchange, status, "application/problem+json", &body);
}

void exchange_refuse(struct exchange *exchange, int status, const char *format, ...)
{
    struct larder_error error = {0};
    FORMAT_ARGUMENTS(error.message, format);
    answer_problem(exchange, status, &error, NULL);
}

void exchange_fail(struct exchange *exchange, const struct larder_error *error,
                   const struct buffer *members)
{
    static const int statuses[] = {
        [LARDER_OK] = 500,        [LARDER_INVALID] = 400,   [LARDER_UNSUPPORTED] = 501,
        [LARDER_TOO_LARGE] = 413, [LARDER_FORBIDDEN] = 403, [LARDER_NOT_FOUND] = 404,
        [LARDER_BUSY] = 503,      [LARDER_FAILED] = 500,
    };
    if (error->code == LARDER_BUSY)
        exchange_add_header(exchange, "Retry-After", "5");
    if (error->code == LARDER_FAILED)
        log_warning("%s", error->message);
    answer_problem(exchange, statuses[error->code], error, members);
}
