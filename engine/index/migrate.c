#include "engine/index/migrate.h"

#include <stdio.h>

#include "engine/base/clock.h"
#include "schema_files.h"

enum {
    APPLICATION_ID = 0x6c617264 /* "lard" */
};

static int64_t read_version(struct db *db)
{
    struct larder_error error;
    QUERY(query, db, SQL_DB_IDENTIFY);
    if (query_next(&query) && query.application_id.number != APPLICATION_ID &&
        query.objects.number > 0) {
        error_set(&error, LARDER_FAILED, "larder.db is some other program's database");
        db_abort(db, &error);
    }
    return db_require_format(db);
}

/* The switch takes a lock without waiting for it, so two first users can collide. */
static bool use_wal(struct db *db, struct larder_error *error)
{
    for (int tries = 0;; tries++) {
        db_script(db, SQL_DB_USE_WAL);
        if (db_end(db, error))
            return true;
        if (error->code != LARDER_BUSY || tries == 3)
            return false;
        clock_sleep(20 * MILLISECOND);
    }
}

bool db_is_outdated(struct db *db)
{
    struct larder_error ignored;
    db_begin(db, DB_READ);
    int64_t version = read_version(db);
    return db_end(db, &ignored) && version < SCHEMA_FILE_COUNT;
}

bool db_migrate(struct db *db, struct larder_error *error)
{
    db_begin(db, DB_READ);
    int64_t version = read_version(db);
    if (!db_end(db, error) || !use_wal(db, error))
        return false;
    if (version == SCHEMA_FILE_COUNT)
        return true;

    db_begin(db, DB_DURABLE);
    for (version = read_version(db); version < SCHEMA_FILE_COUNT && db_ok(db); version++)
        db_execute(db, schema_files[version].text);
    char pragmas[256];
    snprintf(pragmas, sizeof pragmas, STATEMENT(SQL_DB_SET_VERSION)->text, APPLICATION_ID,
             SCHEMA_FILE_COUNT);
    db_execute(db, pragmas);
    return db_end(db, error);
}
