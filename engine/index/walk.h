/*
 * From an event to the rows that it selects, by the ranges of its conditions, so that the cost
 * follows the number of matches. A walk can stop after any row and go on in a later transaction. If
 * selectors overlap, a row is met once for each, and so it may be for each of its aliases.
 */
#pragma once

#include "engine/config/config.h"
#include "engine/index/db.h"

/* Zero is the start. */
struct walk {
    enum serving skipped; /* the caches to pass over, or 0 */
    bool only_private;    /* pass over the rows that have no private_signs */
    size_t selector;      /* offsets into the event's lists */
    size_t stage;         /* the URIs that rows are listed under, and then each alias host */
    size_t form;
    size_t part; /* a range's number, or a group's offset */
    int64_t origin_id;
    struct buffer target; /* with row_id, the last row met in this part */
    int64_t row_id;
};

#define WALK(name) AUTO(walk_free) struct walk name = {0}
/* Also takes it back to the start. */
void walk_free(struct walk *walk);

/* May change or remove the row. */
typedef void walk_visitor(void *context, int64_t row_id);

/*
 * Goes on for at most `steps` steps, where each selected row is one. With `count_queries`,
 * so is each query, and each row that is passed over. `visit` may be NULL. Returns true at the end.
 */
bool walk_run(struct db *db, const struct config *config, const struct event *event,
              struct walk *walk, int64_t steps, bool count_queries, walk_visitor *visit,
              void *context);

/* Whether a single selector could meet a row twice. */
bool walk_may_repeat(struct db *db, const struct event *event);

/* A walk's position as URL-safe text, for paging. Loading checks it against the event. */
void walk_save(const struct walk *walk, struct buffer *out);
bool walk_load(const char *text, const struct event *event, struct walk *walk,
               struct larder_error *error);
