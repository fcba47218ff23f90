/*
 * The requests of existing purge plugins: PURGE, BAN, PURGEKEYS, GET /purge/... and Fastly's API.
 */
#include <inttypes.h>

#include "engine/base/log.h"
#include "engine/plugins/origins.h"
#include "engine/services/indexing.h"
#include "engine/services/listing.h"
#include "fcgi/resources/invalidate.h"

static bool read_purge(struct exchange *exchange, struct plugin_purge *asked,
                       struct larder_error *error)
{
    BUFFER(headers);
    BUFFER(body);
    exchange_headers(exchange, &headers);
    if (exchange->config->ignored_purge_headers)
        headers_remove_all(&headers, exchange->config->ignored_purge_headers, true);
    struct plugin_request request = {exchange->method, exchange->argument.data, &headers, &body,
                                     &exchange->config->tag_headers};
    if (exchange_read_body(exchange, exchange->config->limits.size, &body, error) &&
        plugin_purge_read(&request, asked, error))
        return true;
    /* Few plugins show the answer to anyone. */
    log_seldom("a purge was refused: %s", error->message);
    return false;
}

/* Fastly's clients expect the id as a string: once, or for each key. */
static void put_fastly(struct buffer *out, const struct receipt *receipt, const struct event *event,
                       const void *context)
{
    const struct plugin_purge *asked = context;
    char id[24];
    snprintf(id, sizeof id, "%" PRId64, receipt->outcome.id);
    if (asked->answer == ANSWER_FASTLY_KEYS) {
        EACH_STRING (key, &asked->groups)
            json_put_text(out, key, id);
    } else {
        json_put_text(out, "status", "ok");
        json_put_text(out, "id", id);
        if (event->ignored.length)
            json_put_strings(out, "ignored", &event->ignored);
        receipt_put_shortfall(out, receipt);
    }
}

/* Uses the origins that are indexed at this moment. */
static bool make_event(const struct exchange *exchange, const struct plugin_purge *asked,
                       struct event *event, struct event *queries, struct larder_error *error)
{
    const struct scope *scope = &exchange->caller.scope;
    BUFFER(known);
    if ((plugin_purge_needs_origins(asked, scope) != ORIGINS_NONE &&
         !listing_origins(exchange->larder, &known, error)) ||
        !plugin_purge_event(asked, scope, &known, &exchange->config->limits, event, error))
        return false;
    clients_apply_settings(&exchange->caller.clients, event);
    return twins_add(&exchange->caller.clients, event, queries, error);
}

/* Starts to purge the origins that are known, though there may be others. */
static bool purge_in_part(struct exchange *exchange, const struct plugin_purge *asked,
                          struct receipt *receipt, struct larder_error *error)
{
    const char *actor = exchange->caller.name;
    EVENT(event);
    EVENT(queries);
    RECEIPT(second);
    return make_event(exchange, asked, &event, &queries, error) &&
           invalidation_run(exchange->larder, &event, actor, LARDER_EFFECTIVE, 0, receipt, error) &&
           invalidation_run(exchange->larder, &queries, actor, LARDER_EFFECTIVE, 0, &second, error);
}

/* A wildcard has to stand for the hosts that are asked for, and for all that are stored by now. */
static bool expand_scope(struct exchange *exchange, const struct plugin_purge *asked,
                         struct larder_error *error)
{
    struct scope *scope = &exchange->caller.scope;
    struct origin named;
    if (!scope->wildcard_count)
        return true;
    EACH_STRING (host, &asked->hosts)
        if (origin_parse_authority(SCHEME_HTTP, slice_of(host), &named, error) &&
            !scope_add_host(scope, named.host, error))
            return false;
    return indexing_catch_up(exchange->larder, larger(exchange->config->deadline, SECOND), error) &&
           tokens_expand_scope(exchange->larder, scope, error);
}

/* Waits for the index if the request needs the list of stored origins. */
static bool await_origins(struct exchange *exchange, const struct plugin_purge *asked,
                          struct larder_error *error)
{
    const struct scope *scope = &exchange->caller.scope;
    enum origins_needed needed = plugin_purge_needs_origins(asked, scope);
    larder_time timeout = larger(exchange->config->deadline, SECOND);
    struct larder_error index_error;
    RECEIPT(receipt);
    if (needed == ORIGINS_NONE ||
        indexing_catch_up(exchange->larder, needed == ORIGINS_ALL ? timeout : SECOND,
                          &index_error) ||
        !scope->everything)
        return true;
    if (!purge_in_part(exchange, asked, &receipt, error))
        return false;
    /* The usual ports are being purged, but the scan may still find the site on another. */
    if (needed == ORIGINS_SOME &&
        indexing_catch_up(exchange->larder, timeout - SECOND, &index_error))
        return true;
    *error = index_error;
    return receipt.outcome.id &&
           fail_within(error, "invalidation %" PRId64 " reaches only the origins found so far",
                       receipt.outcome.id);
}

bool answer_plugin(struct exchange *exchange, struct larder_error *error)
{
    PLUGIN_PURGE(asked);
    EVENT(event);
    EVENT(queries);
    if (!read_purge(exchange, &asked, error) || !expand_scope(exchange, &asked, error) ||
        !await_origins(exchange, &asked, error) ||
        !make_event(exchange, &asked, &event, &queries, error))
        return false;
    event.via = queries.via = exchange_parameter(exchange, "HTTP_LARDER_VIA");
    struct answer_options options = {.put = asked.answer == ANSWER_PLAIN ? NULL : put_fastly,
                                     .context = &asked,
                                     .also = &queries};
    return answer_event(exchange, &event, options);
}
