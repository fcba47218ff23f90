#include "fcgi/resources/invalidate.h"

#include <inttypes.h>

#include "engine/base/clock.h"
#include "engine/config/refresh_via.h"
#include "fcgi/parameters.h"

/* The journal entries that an answer names, besides the receipt's. Each may be 0. */
struct entry_ids {
    int64_t also;
    int64_t unfinished; /* one that is not in effect yet */
};

static int64_t unfinished_id(const struct receipt *receipt, bool ok)
{
    return ok && receipt->outcome.progress != LARDER_PENDING ? 0 : receipt->outcome.id;
}

/* The merged receipt has the lesser progress of the two. */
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
                      const struct event *also, struct receipt *receipt, struct entry_ids *ids,
                      struct larder_error *error)
{
    const struct config *config = exchange->config;
    const char *actor = exchange->caller.name;
    larder_time end = clock_steady() + config->deadline;
    if (also && !event_check(also, &config->limits, error))
        return false;
    bool ok = invalidation_run(exchange->larder, event, actor, LARDER_EFFECTIVE, config->deadline,
                               receipt, error) &&
              invalidation_note_unenforced(exchange->larder, event, receipt, error);
    ids->unfinished = unfinished_id(receipt, ok);
    if (!also || !also->selectors.length || !receipt->outcome.id)
        return ok;

    RECEIPT(second);
    struct larder_error trouble;
    larder_time timeout = ids->unfinished ? 0 : larger(end - clock_steady(), 0);
    bool second_ok = invalidation_run(exchange->larder, also, actor, LARDER_EFFECTIVE, timeout,
                                      &second, &trouble);
    ids->also = second.outcome.id;
    if (!ids->unfinished)
        ids->unfinished = unfinished_id(&second, second_ok);
    if (!second_ok && !second.outcome.id) {
        /* An id in the answer would say that larder keeps trying. */
        *receipt = (struct receipt){.owed = receipt->owed};
        *ids = (struct entry_ids){0};
        *error = trouble;
        return fail_within(error, "the URI's queries are not purged");
    }
    merge(receipt, &second);
    if (ok && !second_ok)
        *error = trouble;
    return ok && second_ok;
}

bool answer_event(struct exchange *exchange, const struct event *event,
                  struct answer_options options)
{
    const struct config *config = exchange->config;
    struct larder_error error;
    struct entry_ids ids = {0};
    RECEIPT(receipt);
    bool ok = options.dry_run
                  ? invalidation_dry_run(exchange->larder, event, larger(config->deadline, SECOND),
                                         &receipt, &error)
                  : carry_out(exchange, event, options.also, &receipt, &ids, &error);
    if (ids.unfinished)
        buffer_format(&exchange->headers, "Location: %s/invalidations/%" PRId64 "\r\n",
                      config->mount, ids.unfinished);

    BUFFER(body);
    if (ok) {
        invalidation_explain(exchange->larder, event, &exchange->caller.scope, &receipt);
        /* The second entry may have found what the first did not. */
        if (ids.also)
            unmatched_free(&receipt.unmatched);
        json_open(&body, NULL, '{');
    }
    if (ok && options.put) {
        options.put(&body, &receipt, event, options.context);
    } else if (ok || receipt.outcome.id) {
        receipt_put(&body, &receipt, event, options.dry_run);
        if (ids.also)
            json_put_number(&body, "also", ids.also);
    }
    int status = receipt.outcome.progress == LARDER_PENDING ? 202 : 200;
    if (ok)
        return exchange_answer_object(exchange, status, &body);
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
    event.via = exchange_parameter(exchange, "HTTP_LARDER_VIA");
    if (scope_restrict(&exchange->caller.scope, &event, error))
        return refresh_via_check(exchange->config, &event, error) &&
               answer_event(exchange, &event, (struct answer_options){.dry_run = dry_run});
    BUFFER(members);
    json_put_strings(&members, "ignored", &event.ignored);
    exchange_fail(exchange, error, &members);
    return true;
}
