/*
 * The requests of existing purge plugins: PURGE, BAN, PURGEKEYS, GET /purge/... and Fastly's API.
 */
#include <inttypes.h>
#include <stdio.h>

#include "engine/legacy/wish.h"
#include "engine/services/listing.h"
#include "fcgi/routes.h"

static bool read_wish(struct exchange *exchange, struct wish *wish, struct larder_error *error)
{
    BUFFER(headers);
    BUFFER(body);
    exchange_headers(exchange, &headers);
    struct legacy_request request = {exchange->method, exchange->argument.data, &headers, &body};
    return exchange_read_body(exchange, exchange->config->limits.size, &body, error) &&
           legacy_read(&request, &exchange->config->tag_headers, wish, error);
}

/* Fastly's clients expect the id as a string: once, or for each key. */
static void put_fastly(struct buffer *out, const struct receipt *receipt, const void *context)
{
    const struct wish *wish = context;
    char id[24];
    snprintf(id, sizeof id, "%" PRId64, receipt->outcome.id);
    if (wish->answer == ANSWER_FASTLY_KEYS) {
        EACH_STRING (key, &wish->groups)
            json_put_text(out, key, id);
    } else {
        json_put_text(out, "status", "ok");
        json_put_text(out, "id", id);
    }
}

bool legacy_purge(struct exchange *exchange, struct larder_error *error)
{
    const struct scope *scope = &exchange->caller.scope;
    WISH(wish);
    EVENT(event);
    BUFFER(known);
    if (!read_wish(exchange, &wish, error) ||
        (legacy_needs_origins(&wish, scope) &&
         !listing_origins(exchange->larder, scope->everything, &known, error)) ||
        !legacy_event(&wish, scope, &known, &exchange->config->limits, &event, error))
        return false;
    answer_event(
        exchange, &event,
        &(struct manner){.put = wish.answer == ANSWER_PLAIN ? NULL : put_fastly, .context = &wish});
    return true;
}
