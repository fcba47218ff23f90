#include "engine/gateway/counting.h"

#include <inttypes.h>

#include "engine/traffic/follower.h"
#include "engine/traffic/line.h"

/* `fields` may be NULL. */
static void add_joined(struct buffer *line, const struct buffer *fields, const char *name)
{
    BUFFER(value);
    if (fields)
        headers_join(fields, name, &value);
    line_add_field(line, slice_of_buffer(&value));
}

static void add_cookie_names(struct buffer *line, const struct buffer *fields, const char *name,
                             const char *separators)
{
    BUFFER(names);
    const char *value = fields ? headers_get(fields, name) : NULL;
    for (struct slice list = slice_of(value ? value : ""), pair;
         slice_next(&list, separators, &pair);) {
        struct slice cookie = slice_before(pair, '=');
        if (cookie.length < pair.length && is_token(cookie) && pair.data[cookie.length + 1] != '=')
            buffer_format(&names, "%s%.*s", names.length ? "," : "", (int)cookie.length,
                          cookie.data);
    }
    line_add_field(line, slice_of_buffer(&names));
}

static const char *outcome_word(const struct delivery *delivery, enum gateway_result result)
{
    if (result == RESULT_HIT || result == RESULT_STALE)
        return result == RESULT_HIT ? "HIT" : "STALE";
    return text_equal(delivery->forwarded, "bypass")  ? "BYPASS"
           : text_equal(delivery->forwarded, "stale") ? "EXPIRED"
                                                      : "MISS";
}

void counting_note(const struct delivery *delivery, enum gateway_result result, int status,
                   const struct fetch *fetch)
{
    const struct request *request = delivery->request;
    delivery->larder->counters.gateway[result]++;
    if (result > RESULT_STALE &&
        (!delivery->forwarded || text_equal(delivery->forwarded, "method")))
        return;
    const struct buffer *response = fetch && !fetch->storable ? &fetch->response.headers : NULL;
    const char *agent = headers_get(&request->headers, "User-Agent");
    struct slice key = slice_of_buffer(&request->key);
    struct slice scheme = slice_before(key, ':');
    size_t host_start = scheme.length + strlen("://");
    larder_time now = larder_now();

    BUFFER(line);
    buffer_format(&line, LINE_MARK "\t%" PRId64 "\t%" PRId64 "\t%s\t%d\t%s", now,
                  larger(now - delivery->started_at, 0), outcome_word(delivery, result), status,
                  delivery->client->method);
    line_add_field(&line, scheme);
    line_add_field(&line,
                   (struct slice){key.data + host_start, request->target_start - host_start});
    line_add_field(&line, slice_from(key, request->target_start));
    buffer_format(&line, "\t\t%s%s%s\t\t", request->authorized ? FLAG_AUTHORIZED : "",
                  agent && text_starts(agent, "larder/") ? FLAG_OWN : "",
                  fetch && fetch->storable ? FLAG_STORABLE : "");
    add_cookie_names(&line, response, "Set-Cookie", "");
    add_joined(&line, response, "Cache-Control");
    add_joined(&line, response, "X-Accel-Expires");
    add_joined(&line, response, "Expires");
    add_joined(&line, response, "Vary");
    add_cookie_names(&line, result == RESULT_PASS ? &request->headers : NULL, "Cookie", ";");
    line_add_field(&line,
                   slice_of(result == RESULT_PASS && delivery->detail ? delivery->detail : ""));
    buffer_add_byte(&line, '\n');
    follower_take_line(delivery->larder, &line);
}
