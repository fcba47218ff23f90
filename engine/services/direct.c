#include "engine/services/direct.h"

#include "engine/base/disk.h"
#include "engine/index/rows.h"
#include "engine/index/walk.h"

enum {
    STEPS = 64
};

struct direct_change {
    struct db *db;
    const struct config *config;
    enum change change;
    bool changed_some, missed_own;
};

static void change_file(void *context, int64_t id)
{
    struct direct_change *direct = context;
    struct larder_error ignored;
    ROW(row);
    if (!rows_get(direct->db, direct->config, id, &row) || !row.cache->path)
        return;
    bool changed = row_change_file(&row, direct->change, &ignored);
    direct->changed_some |= changed;
    direct->missed_own |= !changed && !cache_is_foreign(row.cache);
}

static bool run(struct larder *larder, const struct event *event, bool while_short,
                struct direct_change *direct)
{
    struct larder_error ignored;
    WALK(walk);
    *direct = (struct direct_change){handle_read(larder), larder->config, event_change(event),
                                     false, false};
    while (!walk_run(direct->db, direct->config, event, &walk, STEPS, false, change_file, direct) &&
           db_ok(direct->db) && (!while_short || disk_is_short(disk_at(direct->config->state))))
        ;
    return handle_read_end(larder, direct->db, &ignored);
}

bool direct_invalidate(struct larder *larder, const struct event *event)
{
    struct direct_change direct;
    return run(larder, event, false, &direct) && !direct.missed_own;
}

bool direct_make_room(struct larder *larder, const struct event *event)
{
    struct direct_change direct = {0};
    if (!event->soft && event->attribute != ATTRIBUTE_CLEAR)
        run(larder, event, true, &direct);
    return direct.changed_some;
}
