#include "engine/indexer/session.h"

#include <stdlib.h>

#include "engine/base/clock.h"
#include "engine/base/log.h"
#include "engine/index/enforcement.h"
#include "engine/index/totals.h"
#include "engine/indexer/registry.h"

/* Long transactions make a scan cheap, so one gives way only when there is other work. */
#define SHORT_SLICE (5 * MILLISECOND)
#define LONG_SLICE (250 * MILLISECOND)

static void update_sites(struct session *session)
{
    BUFFER(hosts);
    registry_update_sites(session->round.db, session->round.config, &hosts);
    scanner_mark_hosts(&session->scanner, &hosts);
}

void session_begin(struct session *session, const struct session_setup *setup)
{
    const struct config *config = setup->larder->config;
    const struct round *round = &session->round;
    struct scanner *scanner = &session->scanner;
    *session = (struct session){
        .round = {setup->larder, config, setup->db, 1, larder_now()},
        .reaper = {.round = round, .is_lasting = setup->cleanup->workers != NULL},
        .roots = {.round = round,
                  .reaper = &session->reaper,
                  .workers = setup->workers,
                  .cleanup = setup->cleanup},
        .ingest = {.round = round, .roots = &session->roots, .syncer = setup->syncer},
        .temporaries = {.round = round, .ingest = &session->ingest},
        .watches = {.round = round, .inotify = -1},
        .scanner = {.round = round,
                    .roots = &session->roots,
                    .ingest = &session->ingest,
                    .watches = &session->watches,
                    .temporaries = &session->temporaries},
        .watcher = {.round = round, .roots = &session->roots, .scanner = scanner},
        .applier = {.round = round, .scanner = scanner},
        .maintenance = {.round = round, .scanner = scanner},
        .servers = {.round = round}};
    roots_open(&session->roots);
    applier_mend_fences(&session->applier);
    db_run(round->db, SQL_DIRECTORIES_FORGET_WATCHES);
    if (setup->uses_inotify && (config->servings & SERVED_FROM_FILES))
        watches_open(&session->watches);
    scanner_mark_all(scanner, registry_update(round->db, config));
    update_sites(session);
    reaper_begin(&session->reaper);
}

void session_end(struct session *session)
{
    if (!session->round.number)
        return;
    server_watch_free(&session->servers);
    maintenance_free(&session->maintenance);
    applier_free(&session->applier);
    scanner_abandon(&session->scanner);
    release_descriptor(&session->watches.inotify);
    free(session->temporaries.list);
    roots_close(&session->roots);
    *session = (struct session){0};
}

bool session_adopt(struct session *session, const struct config *config)
{
    const struct config *old = session->round.config;
    if (config != old && (config->max_watches != old->max_watches ||
                          !registry_is_same(session->round.db, config, old)))
        return false;
    scanner_adopt(&session->scanner, config);
    session->round.config = config;
    if (config != old)
        update_sites(session);
    return true;
}

bool session_ready(const struct session *session)
{
    return session->round.number && scanner_has_listed_all(&session->scanner) &&
           !session->applier.replays;
}

bool session_started(const struct session *session)
{
    return session->round.number && scanner_has_listed_all(&session->scanner) &&
           !session->applier.holding_start;
}

bool session_expects_late_fills(const struct session *session)
{
    const struct round *round = &session->round;
    if (!round->number)
        return false;
    larder_time latest = session->applier.last_invalidation;
    EACH_FOREIGN_CACHE (cache, round->config)
        if (latest <= cache->unfenced_until && round->now <= latest + cache->fill_window)
            return true;
    return false;
}

bool session_is_urgent(const struct session *session)
{
    return session->has_unenforced_rules || session_expects_late_fills(session);
}

struct time_slice {
    const struct round_call *call;
    bool has_fresh_work;
};

static bool may_scan_on(void *context, larder_time spent)
{
    const struct time_slice *slice = context;
    return spent <= SHORT_SLICE || (spent <= LONG_SLICE && !slice->has_fresh_work &&
                                    !slice->call->writes_wait(slice->call->context));
}

larder_time session_round(struct session *session, struct round_call *call)
{
    struct round *round = &session->round;
    larder_time before = round->now;
    round->now = larder_now();
    if (round->now < before - SECOND)
        applier_clamp_times(&session->applier);
    if (call->housekeeping || session->servers.config != round->config)
        server_watch_look(&session->servers);

    /* New work is noted first, so that the drain covers all that was stored before it came. */
    bool asked = applier_load(&session->applier);
    /* A new entry is to be published without waiting for it to be applied. */
    call->progressed = asked && round->config->fleet.present;
    asked |= maintenance_load(&session->maintenance);
    if (asked || call->housekeeping || round->number == 1)
        session->has_unenforced_rules = enforcement_is_lacking(round->db, round->config);
    watcher_drain(&session->watcher, asked || session_is_urgent(session));
    if (asked || clock_steady() >= session->watcher.next_poll)
        watcher_poll(&session->watcher, session_is_urgent(session));
    if (session->ingest.blocker.code && (asked || call->housekeeping))
        ingest_retry(&session->ingest);

    struct time_slice slice = {call, round->now - session->applier.last_invalidation < SECOND};
    bool busy = scanner_run(&session->scanner, may_scan_on, &slice);
    ingest_find_blocker(&session->ingest);
    larder_time pause = applier_run(&session->applier, call);
    if (!session->applier.is_busy || call->housekeeping)
        pause = smaller(pause, reaper_run(&session->reaper, call));
    busy |= maintenance_run(&session->maintenance, &call->progressed);
    if (round->config->gateway.cache)
        busy |= !round->larder->evict(round->db, round->larder, round->config, 0, round->now);
    pause = smaller(pause, ingest_review(&session->ingest) - round->now);
    if (call->housekeeping) {
        applier_clean_fences(&session->applier);
        totals_move_clock(round->db, round->now);
    }
    /* Invariant 1 of watcher.h: the index knows just which directories are watched. */
    INVARIANT(!call->housekeeping ||
              db_number(round->db, SQL_DIRECTORIES_WATCH_COUNT) == session->watches.count ||
              !db_ok(round->db));
    round->number++;
    return busy ? 0 : larger(smaller(pause, session->watcher.next_poll - clock_steady()), 0);
}
