/*
 * The requests of existing purge plugins: PURGE, BAN, PURGEKEYS, GET /purge/... and Fastly's API.
 */
#include <inttypes.h>
#include <stdio.h>

#include "engine/legacy/wish.h"
#include "engine/services/listing.h"
#include "engine/services/upkeep.h"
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

struct purge {
    const struct wish *wish;
    const struct event *event;
};

/* Fastly's clients expect the id as a string: once, or for each key. */
static void put_fastly(struct buffer *out, const struct receipt *receipt, const void *context)
{
    const struct purge *purge = context;
    char id[24];
    snprintf(id, sizeof id, "%" PRId64, receipt->outcome.id);
    if (purge->wish->answer == ANSWER_FASTLY_KEYS) {
        EACH_STRING (key, &purge->wish->groups)
            json_put_text(out, key, id);
    } else {
        json_put_text(out, "status", "ok");
        json_put_text(out, "id", id);
        if (purge->event->ignored.length)
            json_put_strings(out, "ignored", &purge->event->ignored);
        receipt_put_shortfall(out, receipt);
    }
}

/* Purges the origins that are known, but cannot promise that there are no others. */
static bool purge_in_part(struct exchange *exchange, const struct event *event,
                          const struct larder_error *doubt, struct larder_error *error)
{
    RECEIPT(receipt);
    if (!invalidation_run(exchange->larder, event, exchange->caller.name, LARDER_EFFECTIVE, 0,
                          &receipt, error))
        return false;
    *error = *doubt;
    return receipt.outcome.id &&
           fail_within(error, "invalidation %" PRId64 " reaches only the origins found so far",
                       receipt.outcome.id);
}

bool legacy_purge(struct exchange *exchange, struct larder_error *error)
{
    const struct scope *scope = &exchange->caller.scope;
    const struct config *config = exchange->config;
    WISH(wish);
    EVENT(event);
    BUFFER(known);
    struct larder_error doubt;
    bool complete = true;
    if (!read_wish(exchange, &wish, error))
        return false;
    enum origins_needed needed = legacy_needs_origins(&wish, scope);
    if (needed != ORIGINS_NONE) {
        larder_time patience = larger(needed == ORIGINS_ALL ? config->deadline : 0, SECOND);
        complete = upkeep_catch_up(exchange->larder, patience, &doubt) || needed != ORIGINS_ALL;
        if (!listing_origins(exchange->larder, &known, error))
            return false;
    }
    if (!legacy_event(&wish, scope, &known, &config->limits, &event, error))
        return false;
    if (!complete)
        return purge_in_part(exchange, &event, &doubt, error);
    answer_event(exchange, &event,
                 &(struct manner){.put = wish.answer == ANSWER_PLAIN ? NULL : put_fastly,
                                  .context = &(struct purge){&wish, &event}});
    return true;
}
