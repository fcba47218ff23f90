/* Invalidations that matched nothing, though something like it was stored. */
#include "engine/check/misses.h"
#include "engine/index/probe.h"
#include "engine/services/explanation.h"

enum {
    MOST_ENTRIES = 1000,
    MOST_FINDINGS = 10
};

/* The entries of one sender that have one kind of hint. */
struct miss_group {
    struct entry latest;
    const char *kind;
    struct buffer example;
    int count;
};

struct miss_groups {
    struct miss_group list[MOST_FINDINGS];
    size_t count;
};

static void miss_groups_free(struct miss_groups *groups)
{
    for (size_t i = 0; i < groups->count; i++)
        buffer_free(&groups->list[i].example);
}

/* Whether what was stored under the hint's other origin would now be stored under the selector's.
 */
static bool is_published_now(const struct config *config, const struct hint *hint)
{
    struct larder_error ignored;
    URI(sent);
    URI(held);
    if ((hint->reasons & ~(unsigned)(HINT_SCHEME | HINT_PORT)) ||
        !uri_parse_stored(slice_of(hint->selector), &sent, &ignored) ||
        !uri_parse_stored(slice_of(hint->instead), &held, &ignored))
        return false;
    EACH_FOREIGN_CACHE (cache, config)
        if (cache_publishes_as(cache, held.origin, &sent.origin))
            return true;
    return false;
}

/* The configuration has been mended since, or the page was merely not stored at the time. */
static bool would_work_now(const struct checker *checker, struct db *db, const struct entry *entry,
                           const struct hint *hint)
{
    struct prober prober = {db, checker->config, 2};
    struct larder_error ignored;
    URI(uri);
    if (hint->reasons == HINT_HOST)
        return uri_parse_stored(slice_of(hint->selector), &uri, &ignored) &&
               probe_origin(&prober, &uri.origin);
    return is_published_now(checker->config, hint) ||
           probe_selects(&prober, entry->type, hint->selector, hint->group);
}

static void count_miss(struct miss_groups *groups, const struct entry *entry,
                       const struct hint *hint)
{
    struct miss_group *group = groups->list;
    while (group < groups->list + groups->count && !(text_equal(group->kind, hint_kind(hint)) &&
                                                     text_equal(group->latest.actor, entry->actor)))
        group++;
    if (group == groups->list + MOST_FINDINGS)
        return;
    if (!group->count++) {
        groups->count++;
        group->latest = *entry;
        group->kind = hint_kind(hint);
        hint_describe(&group->example, hint);
    }
}

void check_misses(const struct checker *checker, struct db *db)
{
    AUTO(miss_groups_free) struct miss_groups groups = {0};
    HINTS(hints);
    struct entry entry;
    QUERY(query, db, SQL_HINTS_ENTRIES, .limit = INT(MOST_ENTRIES));
    while (query_next(&query) && journal_get(db, query.id.number, &entry, NULL)) {
        explanation_read(checker->larder, db, entry.outcome.id, &scope_everything, &hints);
        const struct hint *hint = hints.list;
        /* check_unindexed() reports the files. */
        if (hints.count && hint->reasons != HINT_UNINDEXED &&
            !would_work_now(checker, db, &entry, hint))
            count_miss(&groups, &entry, hint);
    }
    for (size_t i = 0; i < groups.count; i++) {
        const struct miss_group *group = &groups.list[i];
        if (db_require(db, &group->example))
            found(checker->findings, NOTE, "misses", NULL,
                  "Correct what the sender names, or else the cache's key, scheme or origin. "
                  "`larder log` has each one.",
                  "%d invalidation%s by %s missed in this way: %s", group->count,
                  group->count == 1 ? "" : "s", group->latest.actor, group->example.data);
    }
}
