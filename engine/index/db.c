#include "engine/index/db.h"

#include <endian.h>
#include <errno.h>
#include <inttypes.h>
#include <sqlite3.h>
#include <stdlib.h>

#include "engine/base/clock.h"
#include "schema_files.h"

struct db {
    sqlite3 *handle; /* NULL until it is first used */
    sqlite3_stmt *statements[SQL_STATEMENT_COUNT];
    bool syncs_commits;
    larder_time timeout;
    larder_time busy_since;
    int64_t changes_before; /* this transaction */
    struct db_deferred *deferred;
    db_guard *guard;
    void *guard_context;
    bool is_damaged;
    struct larder_error error; /* LARDER_OK until something fails */
    char path[];
};

bool db_ok(const struct db *db)
{
    return db->error.code == LARDER_OK;
}

void db_abort(struct db *db, const struct larder_error *cause)
{
    if (db_ok(db))
        db->error = *cause;
}

bool db_require(struct db *db, const struct buffer *buffer)
{
    return db_ok(db) && buffer_ok(buffer, &db->error);
}

bool db_require_memory(struct db *db, bool obtained)
{
    return obtained || (db_ok(db) && fail_memory(&db->error));
}

void *db_allocate(struct db *db, size_t size)
{
    void *memory = calloc(1, size);
    return db_require_memory(db, memory) ? memory : NULL;
}

static bool check(struct db *db, int result)
{
    if (result == SQLITE_OK || result == SQLITE_ROW || result == SQLITE_DONE || !db_ok(db))
        return db_ok(db);
    const char *path = db->path, *message = sqlite3_errmsg(db->handle);
    if (result == SQLITE_BUSY)
        return fail(&db->error, LARDER_BUSY, "%s is locked by another program", path);
    db->is_damaged = result == SQLITE_CORRUPT || result == SQLITE_NOTADB;
    if (db->is_damaged)
        return fail(&db->error, LARDER_FAILED,
                    "%s is damaged (%s); stop larder and move it aside, and the index will be "
                    "rebuilt from the caches' files",
                    path, message);
    errno = result == SQLITE_READONLY ? EACCES : sqlite3_system_errno(db->handle);
    if (errno && (result == SQLITE_IOERR || result == SQLITE_CANTOPEN || result == SQLITE_READONLY))
        return fail_errno(&db->error, "%s: %s", path, message);
    return fail(&db->error, LARDER_FAILED, "%s: %s", path, message);
}

/* SQLite's own handler backs off to 100 ms, and would keep missing a busy writer's gaps. */
static int wait_for_lock(void *context, int attempts)
{
    struct db *db = context;
    if (attempts == 0)
        db->busy_since = clock_steady();
    clock_sleep(attempts < 20 ? MILLISECOND / 5 : 2 * MILLISECOND);
    return clock_steady() - db->busy_since < db->timeout;
}

void db_set_timeout(struct db *db, larder_time timeout)
{
    db->timeout = timeout;
}

/* The log's index in shared memory, as https://sqlite.org/walformat.html lays it out. */
struct db_log db_log(const struct db *db)
{
    enum {
        REGION_SIZE = 32768,
        MX_FRAME = 16 / sizeof(uint32_t),
        N_BACKFILL = 96 / sizeof(uint32_t)
    };
    sqlite3_file *file = NULL;
    volatile void *region = NULL;
    if (db->handle)
        sqlite3_file_control(db->handle, "main", SQLITE_FCNTL_FILE_POINTER, &file);
    if (!file || file->pMethods->xShmMap(file, 0, REGION_SIZE, 0, &region) != SQLITE_OK || !region)
        return (struct db_log){0};
    const volatile uint32_t *words = region;
    int64_t length = __atomic_load_n(&words[MX_FRAME], __ATOMIC_RELAXED);
    return (struct db_log){length,
                           smaller(__atomic_load_n(&words[N_BACKFILL], __ATOMIC_RELAXED), length)};
}

int64_t db_rows_changed(const struct db *db)
{
    return db->handle ? sqlite3_total_changes64(db->handle) - db->changes_before : 0;
}

const char *db_log_path(const struct db *db)
{
    return sqlite3_filename_wal(sqlite3_db_filename(db->handle, "main"));
}

bool db_empty_log(struct db *db, bool waits)
{
    struct larder_error ignored;
    larder_time timeout = db->timeout;
    db_begin(db, DB_READ);
    if (!db_end(db, &ignored))
        return false;
    db->timeout = waits ? timeout : 0;
    bool hindered = db_number(db, SQL_DB_EMPTY_LOG);
    db->timeout = timeout;
    return db_end(db, &ignored) && !hindered;
}

void db_tune_process(void)
{
    /* Counting allocations takes a lock that every thread shares. */
    sqlite3_config(SQLITE_CONFIG_MEMSTATUS, 0);
}

struct db *db_open(const char *path, struct larder_error *error)
{
    struct db *db = calloc(1, sizeof *db + strlen(path) + 1);
    if (!db) {
        (void)fail_memory(error);
        return NULL;
    }
    db->timeout = 5 * SECOND;
    memcpy(db->path, path, strlen(path) + 1);
    return db;
}

/* Returns db_ok(). After a failure, the next transaction tries again. */
static bool connect_once(struct db *db)
{
    if (db->handle || !db_ok(db))
        return db_ok(db);
    if (sqlite3_open_v2(db->path, &db->handle, SQLITE_OPEN_READWRITE | SQLITE_OPEN_NOMUTEX, NULL)) {
        errno = db->handle ? sqlite3_system_errno(db->handle) : ENOMEM;
        error_set_errno(&db->error, "cannot open %s", db->path);
    } else {
        sqlite3_busy_handler(db->handle, wait_for_lock, db);
        db_script(db, SQL_DB_CONFIGURE);
    }
    if (!db_ok(db) && sqlite3_close(db->handle) == SQLITE_OK)
        db->handle = NULL;
    return db_ok(db);
}

static bool in_transaction(const struct db *db)
{
    return db->handle && !sqlite3_get_autocommit(db->handle);
}

bool db_is_connected(const struct db *db)
{
    return db->handle;
}

bool db_is_damaged(const struct db *db)
{
    return db->is_damaged;
}

void db_disconnect(struct db *db, bool may_checkpoint)
{
    for (size_t i = 0; i < COUNT(db->statements); i++) {
        sqlite3_finalize(db->statements[i]);
        db->statements[i] = NULL;
    }
    if (db->handle)
        sqlite3_db_config(db->handle, SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, !may_checkpoint, NULL);
    sqlite3_close(db->handle);
    db->handle = NULL;
    db->syncs_commits = db->is_damaged = false;
}

void db_close(struct db *db)
{
    if (!db)
        return;
    db_abort(db, &(struct larder_error){.code = LARDER_FAILED});
    db_finish_deferred(db);
    db_disconnect(db, true);
    free(db);
}

void db_execute(struct db *db, const char *text)
{
    if (connect_once(db))
        check(db, sqlite3_exec(db->handle, text, NULL, NULL, NULL));
}

static int allow_reading(void *context, int action, const char *first, const char *second,
                         const char *database, const char *view)
{
    (void)context, (void)first, (void)second, (void)database, (void)view;
    return action == SQLITE_SELECT || action == SQLITE_READ || action == SQLITE_FUNCTION ||
                   action == SQLITE_RECURSIVE
               ? SQLITE_OK
               : SQLITE_DENY;
}

static int is_overdue(void *deadline)
{
    return clock_steady() > *(larder_time *)deadline;
}

bool db_select_foreign(struct db *db, const char *text, larder_time deadline, db_row_visitor *visit,
                       void *context, struct larder_error *error)
{
    sqlite3_stmt *statement = NULL;
    const char *rest = "";
    if (!connect_once(db))
        return true;
    /* Or a misspelled "column" would be a string, and larger than any number. */
    sqlite3_db_config(db->handle, SQLITE_DBCONFIG_DQS_DML, 0, NULL);
    sqlite3_set_authorizer(db->handle, allow_reading, NULL);
    int result = sqlite3_prepare_v2(db->handle, text, -1, &statement, &rest);
    sqlite3_set_authorizer(db->handle, NULL, NULL);
    bool is_single = !*rest && !sqlite3_bind_parameter_count(statement);
    sqlite3_progress_handler(db->handle, 1000, is_overdue, &deadline);
    while (is_single && (result == SQLITE_OK || result == SQLITE_ROW) &&
           (result = sqlite3_step(statement)) == SQLITE_ROW) {
        const char *second = (const char *)sqlite3_column_text(statement, 1);
        visit(context, sqlite3_column_int64(statement, 0), slice_of(second ? second : ""));
    }
    sqlite3_progress_handler(db->handle, 0, NULL, NULL);
    if (result == SQLITE_INTERRUPT || clock_steady() > deadline)
        error_set(error, LARDER_BUSY, "it took too long");
    else if (result != SQLITE_DONE)
        error_set(error, LARDER_INVALID, "%s",
                  result == SQLITE_OK ? "expected one condition, with no parameters"
                                      : sqlite3_errmsg(db->handle));
    sqlite3_finalize(statement);
    return result == SQLITE_DONE && clock_steady() <= deadline;
}

void db_set_guard(struct db *db, db_guard *guard, void *context)
{
    db->guard = guard;
    db->guard_context = context;
}

static void call_guard(struct db *db, enum db_moment moment)
{
    if (db->guard && db_ok(db))
        db->guard(db, moment, db->guard_context);
}

int64_t db_schema_version_in_file(struct db *db)
{
    enum {
        OFFSET = 40
    };
    sqlite3_file *file = NULL;
    uint32_t version = 0;
    /* Closing a descriptor of our own would drop SQLite's locks. */
    if (connect_once(db) &&
        check(db, sqlite3_file_control(db->handle, "main", SQLITE_FCNTL_FILE_POINTER, &file))) {
        int result = file->pMethods->xRead(file, &version, sizeof version, OFFSET);
        check(db, result == SQLITE_IOERR_SHORT_READ ? SQLITE_OK : result);
    }
    return (int32_t)be32toh(version);
}

int64_t db_require_format(struct db *db)
{
    int64_t version = db_number(db, SQL_DB_VERSION);
    if (version > SCHEMA_FILE_COUNT || version < 0)
        error_set(&db->error, LARDER_FAILED,
                  "larder.db has format %" PRId64 ", from a newer larder; this one reads up to %d",
                  version, SCHEMA_FILE_COUNT);
    return version;
}

bool db_begin(struct db *db, enum db_access access)
{
    bool durable = access == DB_DURABLE;
    call_guard(db, DB_OUTSIDE);
    if (access != DB_READ && durable != db->syncs_commits) {
        db_script(db, durable ? SQL_DB_SYNC_COMMITS : SQL_DB_SYNC_CHECKPOINTS);
        db->syncs_commits ^= db_ok(db);
    }
    db_run(db, access == DB_READ ? SQL_DB_BEGIN_READ : SQL_DB_BEGIN_WRITE);
    if (access != DB_READ)
        db_require_format(db);
    if (db->handle)
        db->changes_before = sqlite3_total_changes64(db->handle);
    call_guard(db, access == DB_READ ? DB_BEGUN_READ : DB_BEGUN_WRITE);
    return db_ok(db);
}

struct db_deferred **db_deferred(struct db *db)
{
    return &db->deferred;
}

void db_finish_deferred(struct db *db)
{
    struct db_deferred *deferred = db->deferred;
    db->deferred = NULL;
    if (deferred)
        deferred->finish(db, deferred);
}

bool db_end(struct db *db, struct larder_error *error)
{
    db_finish_deferred(db);
    bool writes = in_transaction(db) && sqlite3_txn_state(db->handle, "main") == SQLITE_TXN_WRITE;
    if (in_transaction(db))
        db_run(db, SQL_DB_COMMIT);
    if (writes)
        call_guard(db, DB_OUTSIDE);
    if (db_ok(db))
        return true;
    *error = db->error;
    for (int tries = 0; tries < 2 && in_transaction(db); tries++) {
        db->error.code = LARDER_OK;
        db_run(db, SQL_DB_ROLLBACK);
    }
    db->error.code = LARDER_OK;
    return false;
}

static void bind_value(struct db *db, sqlite3_stmt *statement, int index, const struct value *value)
{
    if (value->type == VALUE_INT)
        check(db, sqlite3_bind_int64(statement, index, value->number));
    else if (value->type == VALUE_TEXT)
        check(db, sqlite3_bind_text64(statement, index, value->data, value->length, SQLITE_STATIC,
                                      SQLITE_UTF8));
    else if (value->type == VALUE_BLOB)
        check(db, sqlite3_bind_blob64(statement, index, value->data, value->length, SQLITE_STATIC));
    else if (value->type == VALUE_NULL)
        check(db, sqlite3_bind_null(statement, index));
    else
        (void)fail_memory(&db->error);
}

struct query db_query(struct db *db, const struct statement *sql, const void *values, int count,
                      int columns)
{
    sqlite3_stmt **statement = &db->statements[sql - sql_statements];
    if (!*statement && connect_once(db))
        check(db, sqlite3_prepare_v3(db->handle, sql->text, -1, SQLITE_PREPARE_PERSISTENT,
                                     statement, NULL));
    /* SQLite knows nothing of the last parameters if the statement ignores them. */
    for (int i = 0; db_ok(db) && i < count && i < sqlite3_bind_parameter_count(*statement); i++)
        bind_value(db, *statement, i + 1, (const struct value *)values + i);
    return (struct query){db, *statement, columns};
}

static bool step(const struct query *query)
{
    int result = db_ok(query->db) ? sqlite3_step(query->statement) : SQLITE_DONE;
    return check(query->db, result) && result == SQLITE_ROW;
}

bool query_step(struct query *query)
{
    bool has_row = step(query);
    struct column *column = (struct column *)(query + 1);
    for (int i = 0; i < query->column_count; i++, column++) {
        int type = has_row ? sqlite3_column_type(query->statement, i) : SQLITE_NULL;
        *column = (struct column){.bytes = {"", 0}, .null = type == SQLITE_NULL};
        if (type == SQLITE_TEXT || type == SQLITE_BLOB) {
            const char *text = (const char *)sqlite3_column_text(query->statement, i);
            if (text)
                column->bytes =
                    (struct slice){text, (size_t)sqlite3_column_bytes(query->statement, i)};
            else
                has_row = fail_memory(&query->db->error);
        } else if (!column->null) {
            column->number = sqlite3_column_int64(query->statement, i);
        }
    }
    return has_row;
}

void query_end(void *row)
{
    struct query *query = row;
    sqlite3_reset(query->statement);
    query->statement = NULL;
}

int64_t query_run(struct query query, bool wants_id)
{
    while (step(&query))
        ;
    int64_t changes = db_ok(query.db) ? sqlite3_changes(query.db->handle) : 0;
    query_end(&query);
    return changes && wants_id ? sqlite3_last_insert_rowid(query.db->handle) : changes;
}

int64_t query_number(struct query query, int column)
{
    int64_t number = step(&query) ? sqlite3_column_int64(query.statement, column) : 0;
    query_end(&query);
    return number;
}

void db_copy(struct db *db, struct slice bytes, struct buffer *out)
{
    buffer_cut(out, 0);
    buffer_add(out, bytes.data, bytes.length);
    db_require(db, out);
}

struct value TEXT(const char *text) {
    return (struct value){text ? VALUE_TEXT : VALUE_NULL, 0, text, text ? strlen(text) : 0};
}

struct value
TEXT_OF(const struct buffer *text) {
    return (struct value){text->failed ? VALUE_LOST : VALUE_TEXT, 0, buffer_text(text),
                          text->length};
}

struct value
BLOB(const void *data, size_t length) {
    return (struct value){length ? VALUE_BLOB : VALUE_NULL, 0, data, length};
}
