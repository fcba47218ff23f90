/* GET /responses: what is stored, a page at a time. */
#include "engine/services/indexing.h"
#include "engine/services/listing.h"
#include "fcgi/parameters.h"
#include "fcgi/routes.h"

static bool read_selection(const struct exchange *exchange, struct event *event,
                           struct larder_error *error)
{
    bool by_group = parameters_get(exchange, "group", &event->groups);
    if (!parameters_selector(exchange, event, error))
        return false;
    if (by_group && event->type != SELECT_ORIGIN)
        return fail(error, LARDER_INVALID, "group needs an origin");
    if (by_group)
        event->type = SELECT_GROUP;
    if (!event->selectors.length)
        event_select_everything(event);
    return event_check(event, &exchange->config->limits, error) &&
           scope_narrow(&exchange->caller.scope, event, error);
}

struct page {
    const struct scope *scope;
    struct buffer *body;
};

static void add_response(void *context, const struct listed *listed)
{
    const struct page *page = context;
    struct buffer *body = page->body;
    if (!listed_is_within(listed, page->scope))
        return;
    json_open(body, NULL, '{');
    listed_put(body, listed);
    json_close(body, '}');
}

bool get_responses(struct exchange *exchange, struct larder_error *error)
{
    EVENT(event);
    WALK(walk);
    BUFFER(after);
    int64_t limit = 100;
    if (!read_selection(exchange, &event, error) ||
        !parameters_number(exchange, "limit", 1000, &limit, error))
        return false;
    if (parameters_get(exchange, "after", &after) && !walk_load(after.data, &event, &walk, error))
        return false;

    BUFFER(body);
    BUFFER(next);
    bool more;
    json_open(&body, NULL, '{');
    if (!after.length && !indexing_catch_up(exchange->larder, SECOND, error))
        json_put_text(&body, "incomplete", error->message);
    json_open(&body, "responses", '[');
    if (!listing_visit(exchange->larder, &event, &walk, limit, &more, add_response,
                       &(struct page){&exchange->caller.scope, &body}, error))
        return false;
    json_close(&body, ']');
    parameters_link(exchange, "after", &next);
    walk_save(&walk, &next);
    json_put_text(&body, "next", more ? next.data : NULL);
    json_close(&body, '}');
    body.failed |= next.failed || after.failed;
    exchange_answer_json(exchange, 200, &body);
    return true;
}
