/* GET /responses: what is stored, a page at a time. */
#include "engine/services/indexing.h"
#include "engine/services/search.h"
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
    struct buffer *next;
    int64_t limit;
    bool more;
};

static void open_list(const struct exchange *exchange, const char *after, struct page *page)
{
    struct larder_error error;
    json_open(page->body, NULL, '{');
    if (!after && !indexing_catch_up(exchange->larder, SECOND, &error))
        json_put_text(page->body, "incomplete", error.message);
    json_open(page->body, "responses", '[');
}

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

/* Each of these two adds a page of responses, and the position after them. */

static bool list_selection(const struct exchange *exchange, const char *after, struct page *page,
                           struct larder_error *error)
{
    EVENT(event);
    WALK(walk);
    if (!read_selection(exchange, &event, error) ||
        (after && !walk_load(after, &event, &walk, error)))
        return false;
    open_list(exchange, after, page);
    if (!listing_visit(exchange->larder, &event, &walk, page->limit, &page->more, add_response,
                       page, error))
        return false;
    walk_save(&walk, page->next);
    return true;
}

static bool list_search(const struct exchange *exchange, const char *text, const char *after,
                        struct page *page, struct larder_error *error)
{
    SEARCH(search);
    if (!parameters_check(exchange, "search limit after", error))
        return fail_within(error, "with search");
    open_list(exchange, after, page);
    if (!search_begin(exchange->larder, page->scope, text, &search, error))
        return fail_within(error, "search");
    if (!search_visit(exchange->larder, page->scope, &search, after, page->limit, &page->more,
                      add_response, page, error))
        return false;
    search_save(&search, page->next);
    return true;
}

bool get_responses(struct exchange *exchange, struct larder_error *error)
{
    BUFFER(body);
    BUFFER(next);
    BUFFER(positions);
    BUFFER(texts);
    struct page page = {&exchange->caller.scope, &body, &next, 100, false};
    const char *after = parameters_get(exchange, "after", &positions);
    const char *text = parameters_get(exchange, "search", &texts);
    parameters_link(exchange, "after", &next);
    if (!buffer_ok(&positions, error) || !buffer_ok(&texts, error) ||
        !parameters_number(exchange, "limit", 1000, &page.limit, error) ||
        !(text ? list_search(exchange, text, after, &page, error)
               : list_selection(exchange, after, &page, error)))
        return false;
    json_close(&body, ']');
    json_put_text(&body, "next", page.more ? next.data : NULL);
    json_close(&body, '}');
    body.failed |= next.failed;
    exchange_answer_json(exchange, 200, &body);
    return true;
}
