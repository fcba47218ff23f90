/*
 * GET /lookup, POST /responses and POST /failures: what an external cache tells us, and what it
 * asks.
 */
#include <stdlib.h>

#include "engine/base/json_read.h"
#include "fcgi/parameters.h"
#include "fcgi/routes.h"

enum {
    MOST_RECORDS = 1000,
    MOST_VALUES = 200000
};

static bool check_scope(const struct exchange *exchange, const char *text,
                        struct larder_error *error)
{
    URI(uri);
    if (!text)
        return fail(error, LARDER_INVALID, "a uri is needed");
    return uri_parse(slice_of(text), &uri, error) &&
           (scope_covers(&exchange->caller.scope, SELECT_URI, &uri) ||
            fail(error, LARDER_FORBIDDEN, "the URI is outside your scope"));
}

bool get_lookup(struct exchange *exchange, struct larder_error *error)
{
    static const char *const verdicts[] = {"miss", "fresh", "stale", "validate"};
    BUFFER(cache);
    BUFFER(uri);
    BUFFER(variant);
    struct larder_key key = {parameters_get(exchange, "cache", &cache),
                             parameters_get(exchange, "uri", &uri),
                             parameters_get(exchange, "variant", &variant)};
    struct larder_advice advice;
    if (!buffer_ok(&cache, error) || !buffer_ok(&variant, error) ||
        !check_scope(exchange, key.uri, error) ||
        !larder_lookup(exchange->larder, &key, larder_now(), &advice, error))
        return false;

    BUFFER(body);
    json_open(&body, NULL, '{');
    json_put_text(&body, "verdict", verdicts[advice.verdict]);
    json_put_bool(&body, "usable",
                  advice.verdict == LARDER_FRESH || advice.verdict == LARDER_STALE);
    json_put_number(&body, "epoch", advice.epoch);
    json_put_bool(&body, "storable", advice.storable);
    json_put_bool(&body, "refresh", advice.refresh);
    json_put_bool(&body, "fallback", advice.fallback);
    json_put_seconds(&body, "client_response", advice.client_response);
    json_put_seconds(&body, "resolution", advice.resolution);
    if (advice.verdict != LARDER_MISS) {
        json_put_number(&body, "age", advice.age / SECOND);
        json_put_number(&body, "ttl", advice.ttl / SECOND);
    }
    return exchange_answer_object(exchange, 200, &body);
}

struct records {
    struct json_object *document;
    struct larder_response *list; /* its strings point into the document */
    size_t count;
};

static void records_free(struct records *records)
{
    for (size_t i = 0; i < records->count; i++)
        free((void *)records->list[i].headers);
    free(records->list);
    json_release(&records->document);
}

static bool read_text(struct json_object *object, const char *name, const char **text,
                      struct larder_error *error)
{
    struct json_object *member = json_member(object, name);
    *text = json_text(member);
    return !member || *text || fail(error, LARDER_INVALID, "%s must be a string", name);
}

static bool read_number(struct json_object *object, const char *name, int64_t *number,
                        struct larder_error *error)
{
    struct json_object *member = json_member(object, name);
    if (!member)
        return true;
    *number = json_object_get_int64(member);
    return (json_object_is_type(member, json_type_int) && *number >= 0) ||
           fail(error, LARDER_INVALID, "%s must be a whole number", name);
}

static bool add_header(struct larder_response *response, const char *name,
                       struct json_object *value, struct larder_error *error)
{
    struct larder_header *headers = (struct larder_header *)response->headers;
    if (!json_text(value))
        return fail(error, LARDER_INVALID, "header %.100s must be a string, or an array of them",
                    name);
    if (!array_grow(&headers, response->header_count, sizeof *headers))
        return fail_memory(error);
    headers[response->header_count++] = (struct larder_header){name, json_text(value)};
    response->headers = headers;
    return true;
}

static bool read_headers(struct json_object *headers, struct larder_response *response,
                         struct larder_error *error)
{
    if (!json_object_is_type(headers, json_type_object))
        return !headers || fail(error, LARDER_INVALID, "headers must be an object");
    json_object_object_foreach (headers, name, value) {
        bool repeated = json_object_is_type(value, json_type_array);
        for (size_t i = 0; i < (repeated ? json_object_array_length(value) : 1); i++)
            if (!add_header(response, name, repeated ? json_object_array_get_idx(value, i) : value,
                            error))
                return false;
    }
    return true;
}

static bool read_record(const struct exchange *exchange, struct json_object *object,
                        struct records *records, struct larder_error *error)
{
    if (!array_grow(&records->list, records->count, sizeof *records->list))
        return fail_memory(error);
    struct larder_response *response = &records->list[records->count++];
    int64_t status = 200;
    response->epoch = LARDER_NO_EPOCH;
    bool ok = read_text(object, "cache", &response->key.cache, error) &&
              read_text(object, "uri", &response->key.uri, error) &&
              read_text(object, "variant", &response->key.variant, error) &&
              read_number(object, "status", &status, error) &&
              read_number(object, "size", &response->size, error) &&
              read_number(object, "epoch", &response->epoch, error) &&
              read_headers(json_member(object, "headers"), response, error) &&
              check_scope(exchange, response->key.uri, error);
    response->status = (int)smaller(status, 1000);
    return ok;
}

static bool read_records(struct exchange *exchange, struct records *records,
                         struct larder_error *error)
{
    BUFFER(body);
    if (!exchange_read_body(exchange, exchange->config->limits.size, &body, error) ||
        !(records->document = json_read(&body, MOST_VALUES, error)))
        return false;
    struct json_object *array = json_member(records->document, "responses");
    if (!array)
        return read_record(exchange, records->document, records, error);
    if (!json_object_is_type(array, json_type_array))
        return fail(error, LARDER_INVALID, "responses must be an array");
    if (json_object_array_length(array) > MOST_RECORDS)
        return fail(error, LARDER_TOO_LARGE, "at most %d responses at a time", MOST_RECORDS);
    for (size_t i = 0; i < json_object_array_length(array); i++)
        if (!read_record(exchange, json_object_array_get_idx(array, i), records, error))
            return fail_at(error, "/responses/%zu", i);
    return true;
}

bool post_failures(struct exchange *exchange, struct larder_error *error)
{
    AUTO(records_free) struct records records = {0};
    if (!read_records(exchange, &records, error))
        return false;
    for (size_t i = 0; i < records.count; i++)
        if (!larder_report_failure(exchange->larder, &records.list[i].key, larder_now(), error))
            return false;
    BUFFER(body);
    buffer_format(&body, "{\"reported\":%zu}", records.count);
    return exchange_answer_json(exchange, 200, JSON_TYPE, &body);
}

bool post_responses(struct exchange *exchange, struct larder_error *error)
{
    AUTO(records_free) struct records records = {0};
    enum larder_state states[MOST_RECORDS];
    if (!read_records(exchange, &records, error) ||
        !larder_record(exchange->larder, records.list, records.count, larder_now(), states, error))
        return false;

    BUFFER(body);
    json_open(&body, NULL, '{');
    json_open(&body, "responses", '[');
    for (size_t i = 0; i < records.count; i++) {
        json_open(&body, NULL, '{');
        json_put_text(&body, "uri", records.list[i].key.uri);
        json_put_text(&body, "state", state_name(states[i]));
        json_close(&body, '}');
    }
    json_close(&body, ']');
    return exchange_answer_object(exchange, 200, &body);
}
