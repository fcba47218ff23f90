#include "engine/alto/row_changes.h"

#include <stdlib.h>

/* 0 if it has none. */
static int64_t set_id(const struct inheritance *new, const struct entity_row *row)
{
    return row->set ? new->sets[row->set - 1].id : 0;
}

static bool is_stored(const ROW_OF(SQL_ALTO_ENTITIES) *stored, const struct inheritance *new,
                      const struct entity_row *row)
{
    return text_equal(stored->pid.text, row->pid ? row->pid : "") &&
           stored->set_id.number == set_id(new, row) && stored->own.number == row->own;
}

void row_changes_find(struct db *db, const struct inheritance *new, struct row_changes *changes)
{
    struct larder_error error;
    if (!(changes->written = db_allocate(db, (new->count + 1) * sizeof *changes->written)))
        return;
    const struct entity_row *row = new->rows, *end = row + new->count;
    QUERY(stored, db, SQL_ALTO_ENTITIES);
    while (query_next(&stored)) {
        struct entity entity = entity_of_key(stored.entity.bytes);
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
        db_run(db, SQL_ALTO_ADD_SET, .id = INT(new->sets[i].id),
               .json = TEXT_OF(&new->sets[i].json));
    for (size_t i = 0; i < changes->removed.count; i++)
        db_run(db, SQL_ALTO_REMOVE_ENTITY, .entity = entity_key(&changes->removed.list[i]));
    for (size_t i = 0; i < changes->count; i++) {
        const struct entity_row *row = changes->written[i];
        db_run(db, SQL_ALTO_SET_ENTITY, .entity = entity_key(&row->entity), .pid = TEXT(row->pid),
               .set_id = INT_IF(row->set, set_id(new, row)), .own = INT(row->own));
    }
}

void row_changes_free(struct row_changes *changes)
{
    entities_free(&changes->removed);
    free(changes->written);
}
