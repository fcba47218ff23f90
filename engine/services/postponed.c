#include "engine/services/postponed.h"

#include <inttypes.h>
#include <stdlib.h>

#include "engine/base/log.h"
#include "engine/index/journal.h"
#include "engine/indexer/access.h"
#include "engine/services/direct.h"
#include "engine/services/invalidation.h"

enum {
    /* Beyond this, each is widened to its whole origin, which adds one for each site at most. */
    MOST_BYTES = 1 << 20
};

struct postponed_event {
    struct postponed_event *next;
    struct event event;
    char actor[ACTOR_SIZE];
};

struct batch_of_events {
    const struct config *config;
    const struct postponed_event *first;
    bool taken;
};

static void add_to_journal(struct db *db, void *context)
{
    struct batch_of_events *batch = context;
    batch->taken = db_number(db, SQL_JOURNAL_BACKLOG) < batch->config->max_backlog;
    for (const struct postponed_event *each = batch->first; each && batch->taken; each = each->next)
        invalidation_add(db, batch->config, &each->event, each->actor);
}

static bool journal(struct larder *larder, const struct postponed_event *first,
                    struct larder_error *error)
{
    struct batch_of_events batch = {larder->config, first, false};
    return access_write_unless_locked(larder, DB_DURABLE, add_to_journal, &batch, error) &&
           (batch.taken || fail(error, LARDER_BUSY, BACKLOG_IS_FULL));
}

static void free_all(struct postponed_event *first)
{
    for (struct postponed_event *next; first; first = next) {
        next = first->next;
        event_free(&first->event);
        free(first);
    }
}

static size_t size_of(const struct event *event)
{
    return sizeof(struct postponed_event) + event->selectors.length + event->groups.length;
}

/* With the mutex held. It frees one that is waiting already. */
static void add_unless_known(struct postponed *postponed, struct postponed_event *new)
{
    for (const struct postponed_event *each = postponed->first; each; each = each->next) {
        if (each->event.type == new->event.type &&
            buffer_equal(&each->event.selectors, &new->event.selectors) &&
            buffer_equal(&each->event.groups, &new->event.groups)) {
            free_all(new);
            return;
        }
    }
    new->next = postponed->first;
    postponed->first = new;
    postponed->bytes += size_of(&new->event);
    postponed->count++;
}

/* NULL without memory. */
static struct postponed_event *copy_of(const struct postponed_event *given,
                                       const struct origin *whole_origin)
{
    struct postponed_event *copy = malloc(sizeof *copy);
    if (!copy)
        return NULL;
    *copy = *given;
    copy->event = (struct event){.type = whole_origin ? SELECT_ORIGIN : given->event.type};
    if (whole_origin) {
        uri_add(&copy->event.selectors, &(struct uri){.origin = *whole_origin});
        buffer_add_byte(&copy->event.selectors, '\0');
    } else {
        buffer_copy(&copy->event.selectors, &given->event.selectors);
        buffer_copy(&copy->event.groups, &given->event.groups);
    }
    if (!copy->event.selectors.failed && !copy->event.groups.failed)
        return copy;
    free_all(copy);
    return NULL;
}

void postponed_invalidate(struct larder *larder, const struct event *event,
                          const struct origin *origin, const char *actor)
{
    struct postponed *postponed = &larder->postponed;
    struct postponed_event given = {.event = *event};
    struct larder_error error;
    snprintf(given.actor, sizeof given.actor, "%s", actor);
    bool is_whole = event_check(event, &larder->config->limits, &error);
    if (is_whole && journal(larder, &given, &error))
        return;
    log_seldom("an invalidation by %s has to wait: %s", actor, error.message);

    /* Counted first, so that no response is stored behind the change to the files. */
    postponed->count++;
    bool is_applied = is_whole && direct_invalidate(larder, event);
    pthread_mutex_lock(&postponed->mutex);
    struct postponed_event *copy =
        copy_of(&given, !is_whole || postponed->bytes > MOST_BYTES ? origin : NULL);
    if (copy) {
        postponed->unapplied |= !is_applied;
        add_unless_known(postponed, copy);
    } else {
        log_warning("an invalidation by %s is lost: out of memory", actor);
    }
    postponed->count--;
    pthread_mutex_unlock(&postponed->mutex);
}

void postponed_retry(struct larder *larder)
{
    struct postponed *postponed = &larder->postponed;
    struct larder_error ignored;
    /* Take them off the list, so that one that comes meanwhile is not dropped as a repeat. */
    pthread_mutex_lock(&postponed->mutex);
    struct postponed_event *taken = larder->locked_out ? NULL : postponed->first;
    if (taken)
        postponed->first = NULL;
    pthread_mutex_unlock(&postponed->mutex);
    if (!taken)
        return;

    bool journaled = journal(larder, taken, &ignored);
    pthread_mutex_lock(&postponed->mutex);
    struct postponed_event **end = &taken;
    for (; *end; end = &(*end)->next) {
        postponed->bytes -= journaled ? size_of(&(*end)->event) : 0;
        postponed->count -= journaled;
    }
    if (journaled) {
        free_all(taken);
        postponed->unapplied &= postponed->first != NULL;
    } else {
        *end = postponed->first;
        postponed->first = taken;
    }
    pthread_mutex_unlock(&postponed->mutex);
}

void postponed_finish(struct larder *larder)
{
    postponed_retry(larder);
    if (larder->postponed.count)
        log_warning("%" PRId64 " of the gateway's invalidations were never journaled; %s",
                    (int64_t)larder->postponed.count,
                    larder->postponed.unapplied
                        ? "purge its sites"
                        : "they have reached this machine's files, but no other node");
    free_all(larder->postponed.first);
    larder->postponed.first = NULL;
}
