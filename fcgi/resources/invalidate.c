#include "fcgi/resources/invalidate.h"

#include <inttypes.h>

#include "engine/base/clock.h"
#include "engine/config/refresh_via.h"
#include "fcgi/parameters.h"

/* What has come of a request's events. */
struct result {
    struct receipt receipt;
    int64_t also_id;
    int64_t unfinished_id; /* an entry that is not in effect yet */
};

static void result_free(struct result *result)
{
    receipt_free(&result->receipt);
}

static int64_t unfinished_id(const struct receipt *receipt, bool ok)
{
    return ok && receipt->outcome.progress != LARDER_PENDING ? 0 : receipt->outcome.id;
}

/* The two together have got only as far as the slower. */
static void merge(struct receipt *receipt, const struct receipt *other)
{
    struct larder_outcome *outcome = &receipt->outcome;
    if (other->outcome.progress < outcome->progress)
        outcome->progress = other->outcome.progress;
    outcome->matched += other->outcome.matched;
    outcome->unindexed = larger(outcome->unindexed, other->outcome.unindexed);
    if (other->awaits_fleet) {
        receipt->awaits_fleet = true;
        buffer_copy(&receipt->owed, &other->owed);
    }
}

/* Both share one deadline. Once the first is journaled, so is the second, whatever else fails. */
static bool carry_out(struct exchange *exchange, const struct event *event,
                      const struct event *also, struct result *result, struct larder_error *error)
{
    const struct config *config = exchange->config;
    const char *actor = exchange->caller.name;
    larder_time end = clock_steady() + config->deadline;
    if (also && !event_check(also, &config->limits, error))
        return false;
    bool ok = invalidation_run(exchange->larder, event, actor, LARDER_EFFECTIVE, config->deadline,
                               &result->receipt, error);
    result->unfinished_id = unfinished_id(&result->receipt, ok);
    if (!also || !also->selectors.length || !result->receipt.outcome.id)
        return ok;

    RECEIPT(second);
    struct larder_error trouble;
    larder_time timeout = result->unfinished_id ? 0 : larger(end - clock_steady(), 0);
    bool second_ok = invalidation_run(exchange->larder, also, actor, LARDER_EFFECTIVE, timeout,
                                      &second, &trouble);
    result->also_id = second.outcome.id;
    if (!result->unfinished_id)
        result->unfinished_id = unfinished_id(&second, second_ok);
    if (!second_ok && !second.outcome.id) {
        /* An id in the answer would say that larder keeps trying. */
        *result = (struct result){.receipt.owed = result->receipt.owed};
        *error = trouble;
        return fail_within(error, "the URI's queries are not purged");
    }
    merge(&result->receipt, &second);
    if (ok && !second_ok)
        *error = trouble;
    return ok && second_ok;
}

bool answer_event(struct exchange *exchange, const struct event *event,
                  struct answer_options options)
{
    const struct config *config = exchange->config;
    struct larder_error error;
    AUTO(result_free) struct result result = {0};
    struct receipt *receipt = &result.receipt;
    bool ok = options.dry_run
                  ? invalidation_dry_run(exchange->larder, event, larger(config->deadline, SECOND),
                                         receipt, &error)
                  : carry_out(exchange, event, options.also, &result, &error);
    if (result.unfinished_id)
        buffer_format(&exchange->headers, "Location: %s/invalidations/%" PRId64 "\r\n",
                      config->mount, result.unfinished_id);

    BUFFER(body);
    if (ok) {
        invalidation_explain(exchange->larder, event, &exchange->caller.scope, receipt);
        json_open(&body, NULL, '{');
    }
    if (ok && options.put) {
        options.put(&body, receipt, event, options.context);
    } else if (ok || receipt->outcome.id) {
        receipt_put(&body, receipt, event, options.dry_run);
        if (result.also_id)
            json_put_number(&body, "also", result.also_id);
    }
    if (ok)
        return exchange_answer_object(
            exchange, receipt->outcome.progress == LARDER_PENDING ? 202 : 200, &body);
    exchange_fail(exchange, &error, &body);
    return true;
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
    bool dry_run = false;
    if (!parameters_flag(exchange, "dry-run", &dry_run, error) ||
        !read_event(exchange, &event, error))
        return false;
    if (scope_restrict(&exchange->caller.scope, &event, error))
        return refresh_via_check(exchange->config, &event, error) &&
               answer_event(exchange, &event, (struct answer_options){.dry_run = dry_run});
    BUFFER(members);
    json_put_strings(&members, "ignored", &event.ignored);
    exchange_fail(exchange, error, &members);
    return true;
}
