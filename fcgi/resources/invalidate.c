/* POST /invalidate: the invalidation resource of draft-nottingham-http-invalidation. */
#include <inttypes.h>

#include "engine/services/invalidation.h"
#include "fcgi/parameters.h"
#include "fcgi/routes.h"

void answer_event(struct exchange *exchange, const struct event *event, const struct manner *manner)
{
    bool rehearsal = manner->rehearsal;
    const struct config *config = exchange->config;
    struct larder_error error;
    RECEIPT(receipt);
    bool ok = rehearsal ? invalidation_rehearse(exchange->larder, event,
                                                larger(config->deadline, SECOND), &receipt, &error)
                        : invalidation_run(exchange->larder, event, exchange->caller.name,
                                           LARDER_EFFECTIVE, config->deadline, &receipt, &error);
    bool gone = ok && receipt.outcome.progress != LARDER_PENDING;
    if (receipt.outcome.id && !gone)
        buffer_format(&exchange->headers, "Location: %s/invalidations/%" PRId64 "\r\n",
                      config->mount, receipt.outcome.id);

    BUFFER(body);
    if (ok) {
        json_open(&body, NULL, '{');
        if (manner->put)
            manner->put(&body, &receipt, manner->context);
        else
            receipt_put(&body, &receipt, event, rehearsal);
        json_close(&body, '}');
        exchange_answer_json(exchange, gone ? 200 : 202, &body);
    } else {
        if (receipt.outcome.id)
            receipt_put(&body, &receipt, event, false);
        exchange_fail(exchange, &error, &body);
    }
}

static bool read_event(struct exchange *exchange, struct event *event, struct larder_error *error)
{
    const struct event_limits *limits = &exchange->config->limits;
    BUFFER(body);
    return exchange_read_body(exchange, limits->size, &body, error) &&
           event_parse(&body, limits, event, error);
}

bool post_invalidate(struct exchange *exchange, struct larder_error *error)
{
    EVENT(event);
    bool rehearsal = false;
    if (!parameters_flag(exchange, "dry-run", &rehearsal, error) ||
        !read_event(exchange, &event, error))
        return false;
    if (scope_restrict(&exchange->caller.scope, &event, error)) {
        answer_event(exchange, &event, &(struct manner){.rehearsal = rehearsal});
    } else {
        BUFFER(members);
        json_put_strings(&members, "ignored", &event.ignored);
        exchange_fail(exchange, error, &members);
    }
    return true;
}
