#include "engine/gateway/backend.h"

#include <arpa/inet.h>
#include <curl/curl.h>
#include <stdlib.h>

#include "engine/base/clock.h"
#include "engine/gateway/addresses.h"

enum {
    MOST_IDLE = 64,
    KEPT_CONNECTIONS = 8,
    AUTHORITIES_SECONDS = 300
};
/* How long one address may take to connect, while there is another to try. */
#define ADDRESS_TIMEOUT (2 * SECOND)

/* libcurl keeps connections in the multi handle, which one thread uses at a time. */
struct connector {
    struct connector *next;
    CURLM *multi;
    CURL *easy;
};

struct exchange_state {
    const struct transfer *transfer;
    struct curl_slist *lines;
    struct curl_slist *address;
    larder_time connect_timeout;
    bool sent; /* any of the request */
    int status;
    struct buffer headers;
    bool head_done;
    bool ended_by_us;
    larder_time last_sign; /* of life */
    struct larder_error fault;
};

static void connector_free(struct connector *connector)
{
    if (connector) {
        curl_easy_cleanup(connector->easy);
        curl_multi_cleanup(connector->multi);
    }
    free(connector);
}

void backends_free(struct backends *backends)
{
    for (struct connector *connector = backends->idle, *next; connector; connector = next) {
        next = connector->next;
        connector_free(connector);
    }
}

static struct connector *borrow(struct backends *backends)
{
    pthread_mutex_lock(&backends->mutex);
    struct connector *connector = backends->idle;
    if (connector) {
        backends->idle = connector->next;
        backends->idle_count--;
    }
    pthread_mutex_unlock(&backends->mutex);
    if (connector || !(connector = malloc(sizeof *connector)))
        return connector;
    *connector = (struct connector){NULL, curl_multi_init(), curl_easy_init()};
    if (connector->multi && connector->easy &&
        !curl_multi_setopt(connector->multi, CURLMOPT_MAXCONNECTS, (long)KEPT_CONNECTIONS))
        return connector;
    connector_free(connector);
    return NULL;
}

static void give_back(struct backends *backends, struct connector *connector)
{
    curl_easy_reset(connector->easy);
    pthread_mutex_lock(&backends->mutex);
    bool kept = backends->idle_count < MOST_IDLE;
    if (kept) {
        connector->next = backends->idle;
        backends->idle = connector;
        backends->idle_count++;
    }
    pthread_mutex_unlock(&backends->mutex);
    if (!kept)
        connector_free(connector);
}

static size_t on_header(char *data, size_t unit, size_t length, void *context)
{
    (void)unit;
    struct exchange_state *state = context;
    struct slice line = {data, length}, version, code;
    int64_t status;
    if (state->head_done)
        return length; /* a trailer */
    if (!state->status) {
        bool ok = slice_next(&line, " ", &version) && slice_next(&line, " ", &code) &&
                  slice_number(code, &status) && status >= 100 && status <= 999;
        state->status = ok ? (int)status : 0;
        return ok ? length : 0;
    }
    if (length > 2 || slice_trim(line).length) {
        headers_add_line(&state->headers, line);
        if (state->headers.length > HEADERS_LIMIT)
            error_set(&state->fault, LARDER_FAILED, "it sent over %d bytes of headers",
                      HEADERS_LIMIT);
        return !state->fault.code && buffer_ok(&state->headers, &state->fault) ? length : 0;
    }
    /* Web servers do not agree on how to relay an interim response, so none is. */
    if (state->status < 200) {
        state->status = 0;
        buffer_cut(&state->headers, 0);
        return length;
    }
    state->head_done = true;
    state->ended_by_us =
        !state->transfer->on_head(state->transfer->context, state->status, &state->headers);
    state->last_sign = clock_steady();
    return state->ended_by_us ? 0 : length;
}

static size_t on_body(char *data, size_t unit, size_t length, void *context)
{
    (void)unit;
    struct exchange_state *state = context;
    state->ended_by_us =
        state->head_done && !state->transfer->on_body(state->transfer->context, data, length);
    state->last_sign = clock_steady();
    return state->ended_by_us || !state->head_done ? 0 : length;
}

static size_t on_upload(char *into, size_t unit, size_t room, void *context)
{
    struct exchange_state *state = context;
    struct client *client = state->transfer->uploader;
    int64_t length = client->read(client, into, unit * room);
    state->last_sign = clock_steady();
    if (length < 0)
        error_set(&state->fault, LARDER_INVALID, "the request's body was cut short");
    return length < 0 ? CURL_READFUNC_ABORT : (size_t)length;
}

static bool append(struct curl_slist **list, const struct buffer *line)
{
    struct curl_slist *longer = line->failed ? NULL : curl_slist_append(*list, buffer_text(line));
    if (longer)
        *list = longer;
    return longer;
}

/* To libcurl, "Name:" means to leave out a field of its own, and "Name;" an empty value. */
static bool list_headers(struct exchange_state *state)
{
    const struct transfer *transfer = state->transfer;
    bool has_length = text_equal(transfer->method, "POST") || text_equal(transfer->method, "PUT") ||
                      text_equal(transfer->method, "PATCH");
    BUFFER(line);
    bool ok = true;
    EACH_HEADER (field, transfer->headers) {
        buffer_cut(&line, 0);
        buffer_format(&line, *field.value ? "%s: %s" : "%s;%s", field.name, field.value);
        ok = ok && append(&state->lines, &line);
    }
    const char *extra[] = {"Expect:", headers_get(transfer->headers, "Accept") ? NULL : "Accept:",
                           has_length && !transfer->uploader ? "Content-Length: 0" : NULL};
    for (size_t i = 0; i < COUNT(extra); i++) {
        buffer_set(&line, extra[i] ? extra[i] : "");
        ok = ok && (!extra[i] || append(&state->lines, &line));
    }
    return ok && !transfer->headers->failed;
}

/* libcurl matches kept connections against this too, as it would not against a resolved name. */
static bool list_address(struct exchange_state *state, const char *address)
{
    BUFFER(line);
    buffer_format(&line, "::%s:", address);
    return append(&state->address, &line);
}

static bool configure(CURL *easy, struct exchange_state *state, char *message)
{
    const struct transfer *transfer = state->transfer;
    const struct site *site = transfer->request->site;
    bool repeatable = !transfer->uploader && !text_equal(transfer->method, "POST") &&
                      !text_equal(transfer->method, "PATCH");
    BUFFER(url);
    origin_add(&url, &site->backend);
    unsigned faults = url.failed || !list_headers(state);
#define SET(option, value) (faults += curl_easy_setopt(easy, option, value) != CURLE_OK)
    SET(CURLOPT_URL, buffer_text(&url));
    SET(CURLOPT_REQUEST_TARGET, request_target(transfer->request));
    SET(CURLOPT_CUSTOMREQUEST, transfer->method);
    SET(CURLOPT_NOBODY, (long)text_equal(transfer->method, "HEAD"));
    SET(CURLOPT_HTTPHEADER, state->lines);
    SET(CURLOPT_CONNECT_TO, state->address);
    SET(CURLOPT_CONNECTTIMEOUT_MS,
        (long)smaller(state->connect_timeout / MILLISECOND + 1, INT32_MAX));
    SET(CURLOPT_HTTP_VERSION, (long)CURL_HTTP_VERSION_1_1);
    SET(CURLOPT_PROXY, ""); /* whatever the environment says */
    SET(CURLOPT_NOSIGNAL, 1L);
    SET(CURLOPT_BUFFERSIZE, 64L * 1024);
    /* If a kept connection turns out to be dead, libcurl sends the request again. */
    SET(CURLOPT_FRESH_CONNECT, (long)!repeatable);
    SET(CURLOPT_FORBID_REUSE, (long)!repeatable);
    SET(CURLOPT_ERRORBUFFER, message);
    SET(CURLOPT_HEADERFUNCTION, on_header);
    SET(CURLOPT_HEADERDATA, state);
    SET(CURLOPT_WRITEFUNCTION, on_body);
    SET(CURLOPT_WRITEDATA, state);
    if (site->ca_file)
        SET(CURLOPT_CAINFO, site->ca_file);
    /* With a directory of authorities as well, libcurl loads them anew for each connection. */
    if (site->backend.scheme == SCHEME_HTTPS &&
        (site->ca_file || curl_version_info(CURLVERSION_NOW)->cainfo))
        curl_easy_setopt(easy, CURLOPT_CAPATH, NULL);
#if CURL_AT_LEAST_VERSION(7, 87, 0)
    curl_easy_setopt(easy, CURLOPT_CA_CACHE_TIMEOUT, (long)AUTHORITIES_SECONDS);
#endif
    if (transfer->uploader) {
        SET(CURLOPT_UPLOAD, 1L);
        SET(CURLOPT_INFILESIZE_LARGE, (curl_off_t)transfer->uploader->body_length);
        SET(CURLOPT_READFUNCTION, on_upload);
        SET(CURLOPT_READDATA, state);
    }
#undef SET
    return faults == 0;
}

static CURLcode drive(struct backends *backends, CURLM *multi, struct exchange_state *state)
{
    const struct transfer *transfer = state->transfer;
    for (;;) {
        int running, queued;
        if (curl_multi_perform(multi, &running) != CURLM_OK)
            return CURLE_OUT_OF_MEMORY;
        if (!running) {
            const CURLMsg *message = curl_multi_info_read(multi, &queued);
            return message ? message->data.result : CURLE_FAILED_INIT;
        }
        larder_time now = clock_steady(), give_up_at = backends->give_up_at;
        larder_time patience = transfer->patience(transfer->context);
        larder_time left = state->last_sign + patience - now;
        state->ended_by_us = !patience;
        if (left <= 0 && patience)
            error_set(&state->fault, LARDER_BUSY, "it was silent for %.1f s",
                      (double)patience / SECOND);
        if (left <= 0 || (give_up_at && now >= give_up_at))
            return CURLE_OPERATION_TIMEDOUT;
        curl_multi_poll(multi, NULL, 0, (int)smaller(left / MILLISECOND + 1, 250), NULL);
    }
}

static void state_free(struct exchange_state *state)
{
    curl_slist_free_all(state->lines);
    curl_slist_free_all(state->address);
    buffer_free(&state->headers);
}

/* libcurl's word for a header line that is over its limit. */
static bool is_long_line(const struct exchange_state *state, CURLcode result)
{
#if CURL_AT_LEAST_VERSION(8, 6, 0)
    if (result == CURLE_TOO_LARGE)
        return true;
#endif
    return result == CURLE_OUT_OF_MEMORY && state->status && !state->head_done;
}

static bool exchange(struct backends *backends, struct exchange_state *state,
                     struct larder_error *error)
{
    struct connector *connector = borrow(backends);
    if (!connector)
        return fail_memory(error);

    char message[CURL_ERROR_SIZE] = "";
    CURLcode result = CURLE_OUT_OF_MEMORY;
    long sent = 0;
    if (configure(connector->easy, state, message) &&
        curl_multi_add_handle(connector->multi, connector->easy) == CURLM_OK) {
        result = drive(backends, connector->multi, state);
        curl_easy_getinfo(connector->easy, CURLINFO_REQUEST_SIZE, &sent);
        curl_multi_remove_handle(connector->multi, connector->easy);
    }
    state->sent = sent > 0;
    /* A handle that has once run out of memory may fail every later transfer. */
    if (result == CURLE_OUT_OF_MEMORY || result == CURLE_FAILED_INIT)
        connector_free(connector);
    else
        give_back(backends, connector);

    if (state->ended_by_us || state->fault.code) {
        *error = state->fault;
        return false;
    }
    if (result == CURLE_OK)
        return state->head_done || fail(error, LARDER_FAILED, "it hung up amid its headers");
    if (is_long_line(state, result))
        return fail(error, LARDER_FAILED, "it sent a header line of over %d KiB",
                    CURL_MAX_HTTP_HEADER / 1024);
    return fail(error, result == CURLE_OPERATION_TIMEDOUT ? LARDER_BUSY : LARDER_FAILED, "%s",
                *message ? message : curl_easy_strerror(result));
}

bool backend_transfer(struct backends *backends, const struct transfer *transfer,
                      struct larder_error *error)
{
    const struct site *site = transfer->request->site;
    const char *host = site->backend.host;
    struct in_addr literal;
    BUFFER(addresses);
    if (host[0] == '[' || inet_pton(AF_INET, host, &literal) == 1)
        strings_add(&addresses, host);
    else if (!addresses_get(host, transfer->request->config->gateway.address_ttl, &site->stale,
                            &addresses, error))
        return false;
    if (!buffer_ok(&addresses, error))
        return false;

    larder_time deadline = clock_steady() + site->stale.resolution;
    EACH_STRING (address, &addresses) {
        bool last = address + strlen(address) + 1 == addresses.data + addresses.length;
        larder_time now = clock_steady(), left = larger(deadline - now, 0);
        AUTO(state_free)
        struct exchange_state state = {.transfer = transfer,
                                       .last_sign = now,
                                       .connect_timeout =
                                           last ? left : smaller(left / 2, ADDRESS_TIMEOUT)};
        bool complete =
            list_address(&state, address) ? exchange(backends, &state, error) : fail_memory(error);
        if (state.sent && address != addresses.data)
            addresses_prefer(host, address);
        if (complete || state.sent || state.ended_by_us || state.fault.code)
            return complete;
    }
    return false;
}
