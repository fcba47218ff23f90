#include "engine/gateway/deliver.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <unistd.h>

#include "engine/base/clock.h"
#include "engine/gateway/compress.h"
#include "engine/gateway/counting.h"
#include "engine/policy/compression.h"
#include "engine/policy/conditions.h"
#include "engine/policy/fields.h"

enum {
    CHUNK = 64 * 1024,
    MOST_HELD = 4 << 20,
};
#define HOLD_TIME (500 * MILLISECOND)

/* One of the two is set. */
struct body {
    const struct response *stored;
    struct ticket *ticket;
};

struct answer {
    int status;
    struct buffer headers;
    int64_t size;  /* -1 if unknown */
    bool verbatim; /* the origin has dealt with the client's conditions and range */
    struct buffer cache_status;
};

static void answer_free(struct answer *answer)
{
    buffer_free(&answer->headers);
    buffer_free(&answer->cache_status);
}

static bool send_stored(struct client *client, const struct response *response, struct range range)
{
    if (response->body_file < 0)
        return client->send(client, buffer_text(&response->body) + range.first,
                            (size_t)range.length);
    char chunk[CHUNK];
    while (range.length) {
        ssize_t length = TEMP_FAILURE_RETRY(
            pread(response->body_file, chunk, (size_t)smaller(range.length, CHUNK), range.first));
        if (length <= 0 || !client->send(client, chunk, (size_t)length))
            return false;
        range.first += length;
        range.length -= length;
    }
    return true;
}

static bool send_fetched(struct client *client, struct ticket *ticket, struct range range)
{
    struct fetch *fetch = ticket->fetch;
    int64_t end = range.kind == RANGE_PART ? range.first + range.length : INT64_MAX;
    char chunk[CHUNK];
    for (int64_t offset = range.first, length = 0; offset < end; offset += larger(length, 0)) {
        bool flushed = length == SPOOL_LATER;
        pthread_mutex_lock(&fetch->mutex);
        if (offset != ticket->reader.offset)
            spool_seek(&fetch->spool, &ticket->reader, offset);
        do {
            length = spool_read(&fetch->spool, &ticket->reader, chunk,
                                (size_t)smaller(end - offset, CHUNK));
        } while (length == SPOOL_LATER && flushed && ticket_wait(ticket, NEVER));
        pthread_mutex_unlock(&fetch->mutex);
        if (length == SPOOL_END || length == SPOOL_FAILED || ticket->abandoned)
            return length == SPOOL_END;
        if (!(length == SPOOL_LATER ? client->flush(client)
                                    : client->send(client, chunk, (size_t)length)))
            return false;
    }
    return true;
}

static void start_cache_status(const struct delivery *delivery, struct answer *answer)
{
    struct buffer *out = &answer->cache_status;
    buffer_add_text(out, delivery->forwarded ? "larder; fwd=" : "larder; hit");
    buffer_add_text(out, delivery->forwarded ? delivery->forwarded : "");
    if (delivery->origin_status)
        buffer_format(out, "; fwd-status=%d", delivery->origin_status);
}

/* The gateway's own member goes last, and web servers may keep only one line of a field. */
static void append_member(struct buffer *headers, const char *name, const char *prefix,
                          const char *member)
{
    BUFFER(value);
    if (headers_join(headers, name, &value))
        headers_remove(headers, name);
    buffer_add_text(&value, value.length ? ", " : "");
    buffer_add_text(&value, prefix);
    buffer_add_text(&value, member);
    headers_add(headers, name, buffer_text(&value));
    headers->failed |= value.failed;
}

/* A cache in front is given the groups in its own header. */
static void hide_groups(struct buffer *headers, const struct request *request)
{
    static char slash[] = "/";
    const struct config *config = request->config;
    BUFFER(groups);
    if (config->target_count)
        groups_of_response(headers, &config->tag_headers, &groups);
    groups_hide_vendors(headers, &config->tag_headers);
    groups_limit_field(headers);
    headers->failed |= groups.failed;
    EACH_TARGET (target, config)
        if (scope_covers(&target->scope, SELECT_GROUP,
                         &(struct uri){request->site->origin, {.data = slash, .length = 1}}))
            target_offer_tags(target->kind, &groups, headers);
}

/* Returns what to send of the body. */
static struct range apply_conditions(const struct request *request, struct answer *answer)
{
    struct buffer *headers = &answer->headers;
    larder_time now = larder_now();
    char text[80];
    if (conditions_not_modified(&request->headers, answer->status, headers, now)) {
        answer->status = 304;
        fields_not_modified(headers);
        return (struct range){RANGE_UNSATISFIABLE, 0, 0};
    }
    struct range range = {RANGE_WHOLE, 0, answer->size};
    if (text_equal(request->method, "GET"))
        range = conditions_range(&request->headers, answer->status, headers, answer->size, now);
    if (range.kind == RANGE_PART) {
        answer->status = 206;
        snprintf(text, sizeof text, "bytes %" PRId64 "-%" PRId64 "/%" PRId64, range.first,
                 range.first + range.length - 1, answer->size);
    } else if (range.kind == RANGE_UNSATISFIABLE) {
        answer->status = 416;
        buffer_cut(headers, 0);
        snprintf(text, sizeof text, "bytes */%" PRId64, answer->size);
    }
    if (range.kind != RANGE_WHOLE)
        headers_set(headers, "Content-Range", text);
    if (range.length < 0 || answer->status == 204)
        headers_remove(headers, "Content-Length");
    else if (range.length != fields_content_length(headers))
        headers_set_number(headers, "Content-Length", range.length);
    return range;
}

/*
 * Without Content-Length, lighttpd and nginx make a body that was cut short look whole. So the head
 * waits a little for the body's end. If that does not come, nobody may store what is sent. False
 * if the fetch has broken.
 */
static bool hold_head(struct answer *answer, struct ticket *ticket)
{
    struct fetch *fetch = ticket->fetch;
    struct spool *spool = &fetch->spool;
    bool storable =
        fields_let_others_store(&answer->headers) && !fields_announce_stream(&answer->headers);
    larder_time deadline = clock_steady() + HOLD_TIME;
    pthread_mutex_lock(&fetch->mutex);
    if (storable) {
        ticket->reader.holding = true;
        pthread_cond_broadcast(&fetch->changed);
        while (spool->state == SPOOL_OPEN && spool_length(spool) < MOST_HELD &&
               ticket_wait(ticket, deadline))
            ;
        ticket->reader.holding = false;
    }
    bool open = spool->state == SPOOL_OPEN, broken = spool->state == SPOOL_BROKEN;
    pthread_mutex_unlock(&fetch->mutex);
    if (open && storable)
        fields_forbid_storing(&answer->headers);
    return !broken;
}

static bool send_body(struct client *client, struct body body, struct range range)
{
    return body.stored ? send_stored(client, body.stored, range)
                       : send_fetched(client, body.ticket, range);
}

static void send_answer(const struct delivery *delivery, struct answer *answer, struct body body)
{
    struct client *client = delivery->client;
    const struct request *request = delivery->request;
    bool is_shared = body.stored || body.ticket->fetch->storable;
    enum compression compression =
        client->wants_compression
            ? compression_choose(&request->headers, &answer->headers, answer->size, is_shared)
            : COMPRESSION_NEVER;
    struct range range = {RANGE_WHOLE, 0, answer->size};
    if (!answer->verbatim)
        range = apply_conditions(request, answer);
    bool compressed = compression_announce(compression, answer->status, &answer->headers);
    bool has_body = range.kind != RANGE_UNSATISFIABLE && !text_equal(client->method, "HEAD");
    if (has_body && body.ticket && (compressed || answer->size < 0) &&
        !hold_head(answer, body.ticket)) {
        deliver_failure(delivery, body.ticket);
        return;
    }
    hide_groups(&answer->headers, delivery->request);
    if (headers_get(&answer->headers, OWN_CONTROL))
        headers_remove(&answer->headers, OWN_CONTROL);
    append_member(&answer->headers, "Via", "1.1 ", delivery->via);
    append_member(&answer->headers, "Cache-Status", "", buffer_text(&answer->cache_status));
    struct compressor compressor;
    compressed &= has_body;
    if (answer->headers.failed || answer->cache_status.failed ||
        (compressed && !compressor_start(&compressor, client))) {
        if (body.ticket)
            ticket_release(body.ticket);
        deliver_error(delivery, 500, "out of memory");
        return;
    }

    client->send_head(client, answer->status, &answer->headers);
    bool complete = !has_body || send_body(compressed ? &compressor.client : client, body, range);
    if (compressed)
        complete = compressor_finish(&compressor, complete);
    if (body.ticket)
        ticket_release(body.ticket);
    client->finish(client, complete);
}

static int64_t whole_seconds(larder_time span)
{
    return span >= 0 ? span / SECOND : -((SECOND - 1 - span) / SECOND);
}

void deliver_stored(const struct delivery *delivery, struct lookup *lookup,
                    const struct larder_advice *advice, larder_time now)
{
    const struct response *response = &lookup->response;
    larder_time left = timers_left(&lookup->found.timers, now);
    AUTO(answer_free)
    struct answer answer = {
        .status = response->status, .headers = response->headers, .size = response->size};
    lookup->response.headers = (struct buffer){0};

    counting_note(delivery, left > 0 ? RESULT_HIT : RESULT_STALE, answer.status, NULL);
    headers_set_number(&answer.headers, "Age", smaller(advice->age, DELTA_LIMIT) / SECOND);
    start_cache_status(delivery, &answer);
    buffer_format(&answer.cache_status, "; ttl=%" PRId64, whole_seconds(left));
    if (left <= 0) {
        /* RFC 8767 4. Age stays true, so the lifetime is counted from there. */
        if (!response->by_default)
            directives_set_lifetime(&answer.headers, advice->age / SECOND * SECOND + advice->ttl);
        buffer_format(&answer.cache_status, "; detail=%s",
                      delivery->detail ? delivery->detail : "stale");
    }
    send_answer(delivery, &answer, (struct body){.stored = response});
}

void deliver_fetched(const struct delivery *delivery, struct ticket *ticket)
{
    struct fetch *fetch = ticket->fetch;
    const struct response *response = &fetch->response;
    pthread_mutex_lock(&fetch->mutex);
    int64_t size = fetch_size(fetch);
    pthread_mutex_unlock(&fetch->mutex);
    AUTO(answer_free)
    struct answer answer = {
        .status = response->status, .size = size, .verbatim = fetch->kind >= FETCH_VERBATIM};
    counting_note(delivery,
                  fetch->kind == FETCH_PASS ? RESULT_PASS
                  : fetch->validated        ? RESULT_REVALIDATED
                                            : RESULT_MISS,
                  answer.status, fetch);
    buffer_copy(&answer.headers, ticket->leads ? &response->headers : &fetch->shared_headers);
    start_cache_status(delivery, &answer);
    /* The head goes out before the store is tried, so this goes by the last attempt. */
    if (fetch->storable && !fetch->gateway->larder->cannot_store)
        buffer_add_text(&answer.cache_status, "; stored");
    if (!ticket->leads) {
        buffer_add_text(&answer.cache_status, "; collapsed");
        headers_set_number(&answer.headers, "Age",
                           (fetch->timers.age + larger(larder_now() - response->received_at, 0)) /
                               SECOND);
    }
    if (delivery->detail)
        buffer_format(&answer.cache_status, "; detail=%s", delivery->detail);
    send_answer(delivery, &answer, (struct body){.ticket = ticket});
}

void deliver_failure(const struct delivery *delivery, struct ticket *ticket)
{
    enum larder_code code = ticket->abandoned ? LARDER_OK : ticket->fetch->trouble.code;
    struct delivery failure = *delivery;
    ticket_free(ticket);
    /* The cause is in the log. It names addresses that are not the client's business. */
    failure.detail = code == LARDER_INVALID ? "refused" : "origin-failed";
    if (ticket->abandoned)
        failure.client->finish(failure.client, false);
    else if (code == LARDER_INVALID)
        deliver_error(&failure, 400, "the request's body was cut short");
    else if (code == LARDER_BUSY)
        deliver_error(&failure, 504, "the origin server did not answer in time");
    else
        deliver_error(&failure, 502, "the origin server failed");
}

void deliver_error(const struct delivery *delivery, int status, const char *message)
{
    struct client *client = delivery->client;
    BUFFER(headers);
    BUFFER(body);
    char cache_status[96];
    snprintf(cache_status, sizeof cache_status, "larder%s%s; detail=%s",
             delivery->forwarded ? "; fwd=" : "", delivery->forwarded ? delivery->forwarded : "",
             delivery->detail ? delivery->detail : "refused");
    counting_note(delivery, RESULT_ERROR, status, NULL);
    text_add_printable(&body, message);
    buffer_add_byte(&body, '\n');
    headers_add(&headers, "Content-Type", "text/plain; charset=utf-8");
    headers_add(&headers, "X-Content-Type-Options", "nosniff");
    headers_add(&headers, "Cache-Control", "no-store");
    headers_add(&headers, "Cache-Status", cache_status);
    headers_set_number(&headers, "Content-Length", (int64_t)body.length);
    client->send_head(client, status, &headers);
    client->finish(client, text_equal(client->method, "HEAD") ||
                               client->send(client, buffer_text(&body), body.length));
}
