#include "engine/alto/row_changes.h"

#include <stdlib.h>

/* 0 if it has none. */
static int64_t set_id(const struct inheritance *new, const struct entity_row *row)
{
    return row->set ? new->sets[row->set - 1].id : 0;
}

static bool is_stored(struct query *stored, const struct inheritance *new,
                      const struct entity_row *row)
{
    return text_equal(query_text(stored, 1), row->pid ? row->pid : "") &&
           query_int(stored, 2) == set_id(new, row) && query_int(stored, 3) == row->own;
}

void row_changes_find(struct db *db, const struct inheritance *new, struct row_changes *changes)
{
    struct larder_error error;
    if (!(changes->written = db_allocate(db, (new->count + 1) * sizeof *changes->written)))
        return;
    const struct entity_row *row = new->rows, *end = row + new->count;
    QUERY(stored, db, SQL_ALTO_ENTITIES);
    while (query_next(&stored)) {
        struct entity entity = entity_of_key(query_bytes(&stored, 0));
        while (row < end && entity_compare(row, &entity) < 0)
            changes->written[changes->count++] = row++;
        if (row < end && entity_compare(row, &entity) == 0)
            row += is_stored(&stored, new, row);
        else if (!entities_add(&changes->removed, &entity, &error))
            db_abort(db, &error);
    }
    while (row < end)
        changes->written[changes->count++] = row++;
}

void row_changes_apply(struct db *db, const struct inheritance *new,
                       const struct row_changes *changes)
{
    db_run(db, SQL_ALTO_CLEAR_SETS);
    for (size_t i = 0; i < new->set_count; i++)
        db_run(db, SQL_ALTO_ADD_SET, INT(new->sets[i].id), TEXT_OF(&new->sets[i].json));
    for (size_t i = 0; i < changes->removed.count; i++)
        db_run(db, SQL_ALTO_REMOVE_ENTITY, entity_key(&changes->removed.list[i]));
    for (size_t i = 0; i < changes->count; i++) {
        const struct entity_row *row = changes->written[i];
        db_run(db, SQL_ALTO_SET_ENTITY, entity_key(&row->entity), TEXT(row->pid),
               INT_IF(row->set, set_id(new, row)), INT(row->own));
    }
}

void row_changes_free(struct row_changes *changes)
{
    entities_free(&changes->removed);
    free(changes->written);
}
