#include "engine/traffic/selected.h"

#include "engine/index/probe.h"

enum {
    STEPS_A_TURN = 4,
    MOST_TURNS = 250
};

struct row_search {
    struct db *db;
    const struct config *config;
    row_test *test;
    void *context;
    bool is_over;
};

static void try_row(void *context, int64_t id)
{
    struct row_search *search = context;
    ROW(row);
    if (!search->is_over && rows_get(search->db, search->config, id, &row) && !row.invalid)
        search->is_over = !search->test || search->test(search->context, &row);
}

static bool try_origin(struct row_search *search, const struct origin *origin,
                       const struct buffer *target)
{
    EVENT(event);
    WALK(walk);
    walk.skipped = SERVED_AFTER_LOOKUP;
    event.type = SELECT_URI;
    origin_add(&event.selectors, origin);
    strings_add(&event.selectors, buffer_text(target));
    for (int turn = 0;
         turn < MOST_TURNS && !search->is_over && db_require(search->db, &event.selectors); turn++)
        if (walk_run(search->db, search->config, &event, &walk, STEPS_A_TURN, true, try_row,
                     search))
            return search->is_over;
    return true;
}

bool selected_rows_try(struct db *db, const struct config *config, const struct uri *uri,
                       row_test *test, void *context)
{
    struct row_search search = {db, config, test, context, false};
    if (try_origin(&search, &uri->origin, &uri->target))
        return true;
    struct origins origins = {{uri->origin}, 1};
    struct origin other = origin_with_scheme(
        uri->origin, uri->origin.scheme == SCHEME_HTTP ? SCHEME_HTTPS : SCHEME_HTTP);
    origins_include(&origins, &other);
    probe_origins(&(struct prober){db, config, 1}, &uri->origin, true, &origins);
    for (size_t i = 1; i < origins.count; i++)
        if (try_origin(&search, &origins.list[i], &uri->target))
            return true;
    return false;
}

bool selects_valid_row(struct db *db, const struct config *config, const struct uri *uri)
{
    return selected_rows_try(db, config, uri, NULL, NULL);
}
