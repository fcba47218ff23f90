/* Work that commands ask of the keeper through the chores table. */
#include <stdlib.h>

#include "engine/index/journal.h"
#include "engine/keeper/crew.h"

enum {
    EXPIRY_STEPS = 256
};

struct chore {
    struct chore *next;
    int64_t id;
    enum chore_kind kind;
    int64_t round; /* in which it was loaded */

    larder_time now;
    larder_time last_deadline; /* with last_id, the last row met */
    int64_t last_id;
    bool rows_done;
    int64_t count;
    struct larder_error failure;
};

bool chores_load(struct session *session)
{
    bool any = false;
    QUERY(query, session->db, SQL_CHORES_AFTER, INT(session->last_chore));
    for (struct chore *chore;
         query_next(&query) && (chore = db_allocate(session->db, sizeof *chore));) {
        *chore = (struct chore){.next = session->chores,
                                .id = query_int(&query, 0),
                                .kind = (enum chore_kind)query_int(&query, 1),
                                .round = session->round,
                                .now = session->now};
        session->chores = chore;
        session->last_chore = chore->id;
        if (chore->kind == CHORE_REINDEX) {
            session->reparse_through = session->round;
            session_rescan(session);
        }
        any = true;
    }
    return any;
}

/* True at the end. */
static bool expire_rows(struct session *session, struct chore *chore)
{
    int met = 0;
    struct pace pace = {0};
    struct crew crew = {.session = session, .purge = true, .pace = &pace};
    ROW(row);
    QUERY(query, session->db, chore->kind == CHORE_EXPIRE ? SQL_EXPIRE_OVERDUE : SQL_EXPIRE_STALE,
          INT(chore->now), INT(chore->last_deadline), INT(chore->last_id), INT(EXPIRY_STEPS));
    for (; query_next(&query); met++) {
        chore->last_id = query_int(&query, 0);
        chore->last_deadline = query_int(&query, 1);
        if (query_int(&query, 2) && rows_get(session->db, session->config, chore->last_id, &row))
            crew_add(&crew, &row);
    }
    query_end(&query);
    chore->count += crew_finish(&crew, &chore->failure);
    return met < EXPIRY_STEPS;
}

/* True at the end. */
static bool take_turn(struct session *session, struct chore *chore)
{
    const struct config *config = session->config;
    if (chore->kind != CHORE_EXPIRE && chore->kind != CHORE_EXPIRE_STALE)
        return true;
    if (!chore->rows_done) {
        chore->rows_done = expire_rows(session, chore);
        return false;
    }
    /* An entry's marks must outlast any fill that may be in flight. */
    larder_time kept = larger(config->journal_retention, config->fill_window);
    if (!journal_trim(session->db, config, chore->now - kept, EXPIRY_STEPS))
        return false;
    db_run(session->db, SQL_EXPIRE_EMPTY_ORIGINS);
    return true;
}

bool chores_run(struct session *session)
{
    bool busy = false;
    for (struct chore **link = &session->chores, *chore; (chore = *link);) {
        bool may_start = session->listed_through >= chore->round;
        if (!may_start || !take_turn(session, chore)) {
            busy |= may_start;
            link = &chore->next;
            continue;
        }
        const struct larder_error *trouble =
            chore->failure.code ? &chore->failure : &session->blocker;
        db_run(session->db, SQL_CHORES_TRIM, INT(session->now - MINUTE));
        db_run(session->db, SQL_CHORES_FINISH, INT(chore->id), INT(session->now), INT(chore->count),
               TEXT(trouble->code ? trouble->message : NULL));
        session->progressed = true;
        *link = chore->next;
        free(chore);
    }
    return busy;
}

void chores_free(struct session *session)
{
    for (struct chore *chore = session->chores, *next; chore; chore = next) {
        next = chore->next;
        free(chore);
    }
}
