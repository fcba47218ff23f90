/* Work that commands ask of the keeper through the chores table. */
#include <stdlib.h>

#include "engine/keeper/session.h"

struct chore {
    struct chore *next;
    int64_t id;
    enum chore_kind kind;
    int64_t round; /* in which it was loaded */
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
                                .round = session->round};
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

bool chores_run(struct session *session)
{
    for (struct chore **link = &session->chores, *chore; (chore = *link);) {
        if (session->listed_through < chore->round) {
            link = &chore->next;
            continue;
        }
        db_run(session->db, SQL_CHORES_TRIM, INT(session->now - MINUTE));
        db_run(session->db, SQL_CHORES_FINISH, INT(chore->id), INT(session->now), INT(0),
               TEXT(session->blocker.code ? session->blocker.message : NULL));
        session->progressed = true;
        *link = chore->next;
        free(chore);
    }
    return false;
}

void chores_free(struct session *session)
{
    for (struct chore *chore = session->chores, *next; chore; chore = next) {
        next = chore->next;
        free(chore);
    }
}
