#include "engine/services/explanation.h"

#include <inttypes.h>
#include <stdatomic.h>

#include "engine/base/clock.h"
#include "engine/base/log.h"
#include "engine/index/near_misses.h"
#include "engine/indexer/access.h"

enum {
    MOST_LOGGED = 3
};

/* Such a client's next journal entry takes the other queries. */
static bool purges_queries_too(const struct config *config, const char *actor)
{
    for (size_t i = 0; i < config->client_count; i++) {
        const char *name = config->clients[i].section.name;
        if ((config->clients[i].also & ALSO_QUERIES) && text_starts(actor, name) &&
            actor[strlen(name)] == '@')
            return true;
    }
    return false;
}

/* A token that may not go there was not meant to: that is another's site. */
static bool leaves_senders_scope(struct db *db, const char *actor, const struct hint *hint)
{
    struct larder_error ignored;
    SCOPE(scope);
    URI(instead);
    if (!(hint->reasons & (HINT_HOST | HINT_ORIGIN)))
        return false;
    QUERY(token, db, SQL_TOKENS_SCOPE, .name = TEXT(actor));
    return query_next(&token) && scope_parse(&scope, token.scope.text, &ignored) &&
           uri_parse_stored(slice_of(hint->instead), &instead, &ignored) &&
           !scope_covers(&scope, SELECT_URI, &instead);
}

static void find(struct db *db, const struct config *config, int64_t id, struct hints *hints)
{
    struct entry entry;
    EVENT(event);
    HINTS(found);
    if (!journal_get(db, id, &entry, &event) || entry.outcome.progress != LARDER_DONE ||
        entry.outcome.matched || filter_is_set(&event.only))
        return;
    near_misses_find(db, config, &event, &found);
    for (const struct hint *hint = found.list; hint < found.list + found.count; hint++) {
        bool adds_queries = (hint->reasons & HINT_QUERY) &&
                            (hint->instead_type == SELECT_PREFIX || text_ends(hint->selector, "?"));
        if ((!adds_queries || !purges_queries_too(config, entry.actor)) &&
            !leaves_senders_scope(db, entry.actor, hint))
            db_require_memory(db, hints_add(hints, hint));
    }
}

static void load(struct db *db, int64_t id, struct hints *hints)
{
    hints_free(hints);
    QUERY(row, db, SQL_HINTS_GET, .id = INT(id));
    while (query_next(&row)) {
        struct hint hint = {(unsigned)row.reasons.number,
                            row.selector.text,
                            row.group_name.text,
                            (enum selector_type)row.instead_type.number,
                            row.instead.text,
                            row.instead_group.text};
        db_require_memory(db, hints_add(hints, &hint));
    }
}

void explanation_read(struct larder *larder, struct db *db, int64_t id, const struct scope *scope,
                      struct hints *hints)
{
    load(db, id, hints);
    if (!hints->count && larder->unexplained[id % MOST_UNEXPLAINED] == id)
        find(db, larder->config, id, hints);
    hints_restrict(hints, scope);
}

struct explanation {
    int64_t id;
    const struct hints *hints;
};

static void record(struct db *db, void *context)
{
    const struct explanation *explanation = context;
    for (size_t i = 0; i < explanation->hints->count; i++) {
        const struct hint *hint = &explanation->hints->list[i];
        if (!db_run(db, SQL_HINTS_ADD, .id = INT(explanation->id), .position = INT((int64_t)i),
                    .reasons = INT(hint->reasons), .selector = TEXT(hint->selector),
                    .group_name = TEXT(hint->group), .instead_type = INT(hint->instead_type),
                    .instead = TEXT(hint->instead), .instead_group = TEXT(hint->instead_group)))
            return;
    }
}

void explanation_make(struct larder *larder, int64_t id, const struct scope *scope,
                      struct hints *hints)
{
    struct larder_error ignored;
    struct db *db = handle_read(larder);
    load(db, id, hints);
    bool is_new = !hints->count;
    if (is_new)
        find(db, larder->config, id, hints);
    if (!handle_read_end(larder, db, &ignored))
        hints_free(hints);
    if (is_new && hints->count)
        access_write(larder, DB_WRITE, record, &(struct explanation){id, hints}, &ignored);

    /* Of two threads that explain one entry, the one that takes it off the list logs. */
    int64_t listed = id;
    if (atomic_compare_exchange_strong(&larder->unexplained[id % MOST_UNEXPLAINED], &listed, 0)) {
        HINTS(shown);
        for (size_t i = 0; i < hints->count; i++)
            hints_add(&shown, &hints->list[i]);
        hints_restrict(&shown, &scope_everything);
        for (size_t i = 0; i < shown.count && i < MOST_LOGGED; i++) {
            BUFFER(line);
            hint_describe(&line, &shown.list[i]);
            log_notice("invalidation %" PRId64 ": hint: %s", id, buffer_text(&line));
        }
    }
    hints_restrict(hints, scope);
}

static void explain_unawaited(struct larder *larder, int64_t id)
{
    HINTS(hints);
    if (id)
        explanation_make(larder, id, &scope_everything, &hints);
}

/* An entry is left for one pause to whoever may be waiting for it. */
static void run(void *context)
{
    struct larder *larder = context;
    int64_t seen[MOST_UNEXPLAINED] = {0};
    while (!clock_wait_semaphore(&larder->explainer_stop, clock_steady() + SECOND)) {
        for (size_t i = 0; i < MOST_UNEXPLAINED; i++) {
            if (seen[i] == larder->unexplained[i])
                explain_unawaited(larder, seen[i]);
            seen[i] = larder->unexplained[i];
        }
    }
}

bool explainer_start(struct larder *larder, struct larder_error *error)
{
    sem_init(&larder->explainer_stop, 0, 0);
    return thread_start(&larder->explainer, run, larder, error);
}

void explainer_stop(struct larder *larder)
{
    if (larder->explainer.started)
        sem_post(&larder->explainer_stop);
    thread_join(&larder->explainer);
}

void explain_remaining(struct larder *larder)
{
    for (size_t i = 0; i < MOST_UNEXPLAINED && larder->idle_count; i++)
        explain_unawaited(larder, larder->unexplained[i]);
}
