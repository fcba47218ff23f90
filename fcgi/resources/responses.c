/* GET /responses: what is stored, a page at a time. */
#include "engine/config/refresh_via.h"
#include "engine/services/indexing.h"
#include "engine/services/search.h"
#include "engine/services/stats.h"
#include "fcgi/parameters.h"
#include "fcgi/routes.h"

static bool is_refreshable(const struct listed *listed)
{
    struct larder_error ignored;
    URI(uri);
    return uri_parse_stored(slice_of_buffer(&listed->uri), &uri, &ignored) &&
           refresh_via_find(listed->cache, &uri.origin);
}

static void add_response(void *body, const struct listed *listed)
{
    json_open(body, NULL, '{');
    listed_put(body, listed);
    if (is_refreshable(listed))
        json_put_bool(body, "refreshable", true);
    json_close(body, '}');
}

bool get_responses(struct exchange *exchange, struct larder_error *error)
{
    BUFFER(body);
    BUFFER(afters);
    BUFFER(texts);
    EVENT(event);
    WALK(walk);
    struct listing listing = {add_response, &body, 100, .scope = &exchange->caller.scope};
    const char *after = parameters_get(exchange, "after", &afters);
    const char *text = parameters_get(exchange, "search", &texts);
    if (!buffer_ok(&afters, error) || !buffer_ok(&texts, error) ||
        !parameters_flag(exchange, "private", &listing.only_private, error) ||
        !parameters_number(exchange, "limit", 1000, &listing.limit, error))
        return false;
    if (text && !parameters_check(exchange, "search private limit after", error))
        return fail_within(error, "with search");
    if (!text && (!parameters_selection(exchange, &event, error) ||
                  !parameters_filter(exchange, &event.only, error) ||
                  (after && !walk_load(after, &event, &walk, error))))
        return false;

    BUFFER(position);
    json_open(&body, NULL, '{');
    if (!after &&
        (!indexing_catch_up(exchange->larder, SECOND, error) ||
         (listing.only_private && !stats_know_private(exchange->larder, listing.scope, error))))
        json_put_text(&body, "incomplete", error->message);
    size_t before_list = body.length;
    json_open(&body, "responses", '[');
    if (text ? !search_visit(exchange->larder, text, after, &listing, &position, error)
             : !listing_visit(exchange->larder, &event, &walk, &listing, error))
        return false;
    if (listing.outside_scope && !body.failed) {
        buffer_cut(&body, before_list);
        json_put_bool(&body, "outside_scope", true);
        json_open(&body, "responses", '[');
    }
    if (!text)
        walk_save(&walk, &position);
    return buffer_ok(&position, error) &&
           parameters_answer_page(exchange, &body, "after", listing.more ? position.data : NULL);
}
