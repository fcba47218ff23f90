#include "engine/gateway/evict.h"

#include <stdatomic.h>

#include "engine/base/clock.h"
#include "engine/base/disk.h"
#include "engine/base/log.h"

enum {
    BATCH = 256,
    MOST_USES = 100
};

static _Atomic uint8_t *slot(struct uses *uses, int64_t id)
{
    return &uses->counts[(size_t)id % COUNT(uses->counts)];
}

void uses_add(struct uses *uses, int64_t id, int count)
{
    /* A race may lose a use, which is cheaper than preventing it. */
    int old = atomic_load_explicit(slot(uses, id), memory_order_relaxed);
    if (old < MOST_USES)
        atomic_store_explicit(slot(uses, id), (uint8_t)smaller(old + count, MOST_USES),
                              memory_order_relaxed);
}

int uses_take(struct uses *uses, int64_t id)
{
    return uses ? atomic_exchange_explicit(slot(uses, id), 0, memory_order_relaxed) : 0;
}

bool evict_row(struct db *db, const struct config *config, int64_t id)
{
    ROW(row);
    struct larder_error error;
    if (!rows_get(db, config, id, &row))
        return false;
    if (row_change_file(&row, CHANGE_PURGE, &error)) {
        rows_remove(db, &row);
        return true;
    }
    /* The row stays so that a purge still finds the file, but it must not be served. */
    if (!row.invalid)
        log_warning("%s", error.message);
    rows_invalidate(db, &row, row.invalidated_by, CHANGE_INVALIDATE);
    return false;
}

/* A response that has been used since is given its worth instead. False if it cannot be removed. */
static bool evict_unless_used(struct db *db, struct larder *larder, const struct config *config,
                              int64_t id, bool is_decayed)
{
    int uses = uses_take(larder->uses, id);
    if (uses && !is_decayed)
        return db_run(db, SQL_EVICT_REWARD, .id = INT(id), .uses = INT(uses));
    bool evicted = evict_row(db, config, id);
    larder->counters.evictions += evicted;
    return evicted;
}

/* The site of the spared row; or every site, once a second. */
static bool evict_from_sites(struct db *db, struct larder *larder, const struct config *config,
                             int64_t spared)
{
    int room = BATCH;
    if (!config->sites.has_max_size ||
        (!spared && clock_steady() < larder->sites_evicted_at + SECOND))
        return true;
    QUERY(held, db, SQL_EVICT_ORIGINS, .row = INT(spared));
    while (query_next(&held)) {
        struct origin origin = ORIGIN_OF(&held);
        const struct site *site = sites_find(&config->sites, &origin);
        struct value id = INT(held.id.number);
        while (site && site->max_size &&
               db_number(db, SQL_EVICT_ORIGIN_FOOTPRINT, .id = id) > site->max_size) {
            if (!room--) {
                larder->sites_evicted_at = 0;
                return false;
            }
            int64_t least =
                db_number(db, SQL_EVICT_LEAST_USED_AT, .origin_id = id, .spared = INT(spared));
            if (!evict_unless_used(db, larder, config, least, false))
                break;
        }
    }
    if (!spared)
        larder->sites_evicted_at = clock_steady();
    return true;
}

bool evict_some(struct db *db, struct larder *larder, const struct config *config, int64_t spared,
                larder_time now)
{
    if (!evict_from_sites(db, larder, config, spared))
        return false;
    struct disk disk = disk_at(config->gateway.cache->path);
    int64_t most = config->gateway.max_size;
    if (disk_is_short(disk)) {
        int64_t taken = db_number(db, SQL_CACHES_FOOTPRINT, .name = TEXT(GATEWAY_NAME));
        most = smaller(most, larger(taken - (disk.margin - disk.free), 0));
    }
    for (int i = 0; db_number(db, SQL_CACHES_FOOTPRINT, .name = TEXT(GATEWAY_NAME)) > most; i++) {
        if (i == BATCH)
            return false;
        int64_t id = db_number(db, SQL_EVICT_DECAYED, .now = INT(now), .spared = INT(spared));
        bool decayed = id != 0;
        if (!decayed)
            id = db_number(db, SQL_EVICT_LEAST_USED, .spared = INT(spared));
        if (!evict_unless_used(db, larder, config, id, decayed))
            break;
    }
    return true;
}
