#include "engine/indexer/maintenance.h"

#include <stdlib.h>

#include "engine/index/journal.h"
#include "engine/indexer/batch.h"

enum {
    EXPIRY_STEPS = 256
};

struct maintenance_task {
    struct maintenance_task *next;
    int64_t id;
    enum maintenance_kind kind;
    int64_t round; /* in which it was loaded */

    larder_time now;
    larder_time last_deadline; /* with last_id, the last row met */
    int64_t last_id;
    bool rows_done;
    int64_t count;
    struct larder_error failure;
};

bool maintenance_load(struct maintenance *maintenance)
{
    bool any = false;
    QUERY(query, maintenance->round->db, SQL_MAINTENANCE_AFTER, .id = INT(maintenance->last_task));
    for (struct maintenance_task *task;
         query_next(&query) && (task = db_allocate(maintenance->round->db, sizeof *task));) {
        *task = (struct maintenance_task){.next = maintenance->tasks,
                                          .id = query.id.number,
                                          .kind = (enum maintenance_kind)query.kind.number,
                                          .round = maintenance->round->number,
                                          .now = maintenance->round->now};
        maintenance->tasks = task;
        maintenance->last_task = task->id;
        if (task->kind == MAINTENANCE_REINDEX)
            scanner_mark_all(maintenance->scanner, ALL_CACHES);
        any = true;
    }
    return any;
}

/* True at the end. */
static bool expire_rows(struct maintenance *maintenance, struct maintenance_task *task)
{
    int met = 0;
    struct batch batch = {
        .roots = maintenance->scanner->roots, .change = CHANGE_PURGE, .throttle.active = true};
    ROW(row);
    QUERY(query, maintenance->round->db,
          task->kind == MAINTENANCE_EXPIRE ? SQL_EXPIRE_OVERDUE : SQL_EXPIRE_STALE,
          .now = INT(task->now), .after_time = INT(task->last_deadline),
          .after_id = INT(task->last_id), .limit = INT(EXPIRY_STEPS),
          .foreign = TEXT_OF(&maintenance->round->config->foreign_names));
    for (; query_next(&query); met++) {
        task->last_id = query.id.number;
        task->last_deadline = query.keep_until.number;
        if (query.expired.number &&
            rows_get(maintenance->round->db, maintenance->round->config, task->last_id, &row))
            batch_add(&batch, &row);
    }
    query_end(&query);
    task->count += batch_finish(&batch, &task->failure);
    return met < EXPIRY_STEPS;
}

/* True at the end. */
static bool take_turn(struct maintenance *maintenance, struct maintenance_task *task)
{
    const struct config *config = maintenance->round->config;
    if (task->kind != MAINTENANCE_EXPIRE && task->kind != MAINTENANCE_EXPIRE_STALE)
        return true;
    if (!task->rows_done) {
        task->rows_done = expire_rows(maintenance, task);
        return false;
    }
    /* An entry's tombstones must outlast any fill that may be in flight. */
    larder_time kept = larger(config->journal_retention, config_fill_window(config));
    if (!journal_trim(maintenance->round->db, config, task->now - kept, EXPIRY_STEPS))
        return false;
    db_run(maintenance->round->db, SQL_EXPIRE_EMPTY_ORIGINS);
    return true;
}

bool maintenance_run(struct maintenance *maintenance, bool *progressed)
{
    bool busy = false;
    for (struct maintenance_task **link = &maintenance->tasks, *task; (task = *link);) {
        bool may_start = maintenance->scanner->listed_through >= task->round;
        if (!may_start || !take_turn(maintenance, task)) {
            busy |= may_start;
            link = &task->next;
            continue;
        }
        const struct larder_error *trouble =
            task->failure.code ? &task->failure : &maintenance->scanner->ingest->blocker;
        db_run(maintenance->round->db, SQL_MAINTENANCE_TRIM,
               .before = INT(maintenance->round->now - MINUTE));
        db_run(maintenance->round->db, SQL_MAINTENANCE_FINISH, .id = INT(task->id),
               .now = INT(maintenance->round->now), .count = INT(task->count),
               .error = TEXT(trouble->code ? trouble->message : NULL));
        *progressed = true;
        *link = task->next;
        free(task);
    }
    return busy;
}

void maintenance_free(struct maintenance *maintenance)
{
    for (struct maintenance_task *task = maintenance->tasks, *next; task; task = next) {
        next = task->next;
        free(task);
    }
}
