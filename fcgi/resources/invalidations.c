/* GET /invalidations and /invalidations/ID: the journal, and the status resource of a 202. */
#include <inttypes.h>

#include "engine/services/invalidation.h"
#include "fcgi/parameters.h"
#include "fcgi/routes.h"

/* Events may be large, so a page also ends at this many bytes. */
enum {
    MOST_PAGE_BYTES = 4 << 20
};

struct journal_page {
    const struct caller *caller;
    struct buffer *body;
    int64_t room;
    int64_t last_id;
    bool more;
};

static bool add_entry(void *context, const struct entry *entry, const struct event *event)
{
    struct journal_page *page = context;
    page->more = page->room == 0 || page->body->length > MOST_PAGE_BYTES;
    if (page->more)
        return false;
    /* What another sender was refused may lie outside this caller's scope too. */
    entry_put(page->body, entry, event,
              page->caller->scope.everything || text_equal(entry->actor, page->caller->name));
    page->last_id = entry->outcome.id;
    page->room--;
    return true;
}

bool get_invalidations(struct exchange *exchange, struct larder_error *error)
{
    BUFFER(body);
    struct journal_page page = {&exchange->caller, &body, 100, 0, false};
    int64_t before = INT64_MAX;
    json_open(&body, NULL, '{');
    json_open(&body, "invalidations", '[');
    if (!parameters_site(exchange, error) ||
        !parameters_number(exchange, "limit", 1000, &page.room, error) ||
        !parameters_number(exchange, "before", INT64_MAX, &before, error) ||
        !invalidation_history(exchange->larder, &exchange->caller.scope, before - 1, 1, add_entry,
                              &page, error))
        return false;
    char last[24];
    snprintf(last, sizeof last, "%" PRId64, page.last_id);
    return parameters_answer_page(exchange, &body, "before", page.more ? last : NULL);
}

bool get_invalidation(struct exchange *exchange, struct larder_error *error)
{
    BUFFER(body);
    struct journal_page page = {&exchange->caller, &body, 1, 0, false};
    int64_t id;
    if (slice_number(exchange->argument, &id) &&
        !invalidation_history(exchange->larder, &exchange->caller.scope, id, id, add_entry, &page,
                              error))
        return false;
    if (!page.last_id)
        return fail(error, LARDER_NOT_FOUND, "there is no such invalidation within your scope");
    return exchange_answer_json(exchange, 200, JSON_TYPE, &body);
}
