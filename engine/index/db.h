/*
 * One SQLite connection, used by one thread at a time, and the statements of sql/.
 *
 * Errors stick: after the first, every statement does nothing and finds no rows, and db_end()
 * rolls back and reports it. So code inside a transaction checks nothing, and whoever began the
 * transaction checks once. Nothing may be promised to anyone before db_end() has succeeded.
 */
#pragma once

#include "engine/base/text.h"
#include "sql_files.h"

struct db;

enum db_access {
    DB_READ,
    DB_WRITE,   /* survives a crash of the process */
    DB_DURABLE, /* survives a loss of power */
};

/* Settings that affect all use of SQLite in the process, so not for the library. Call it first. */
void db_tune_process(void);
/* The file must exist. */
struct db *db_open(const char *path, struct larder_error *error);
void db_close(struct db *db);
/* Applies the migrations of schema/ that the file lacks. Refuses a newer or foreign database. */
bool db_migrate(struct db *db, struct larder_error *error);
/* Dooms the transaction if a newer larder has migrated the file. Returns its version. */
int64_t db_require_format(struct db *db);
/* How long to wait for another process's write lock. */
void db_set_timeout(struct db *db, larder_time timeout);

/* Leaves checkpoints to the caller. The length is in pages, as of this connection's last commit. */
void db_watch_log(struct db *db);
int64_t db_log_length(const struct db *db);
const char *db_log_path(const struct db *db);
/*
 * Between transactions: copies the whole log into the database, and syncs that. False if it cannot.
 */
bool db_empty_log(struct db *db);

/* Whether or not it succeeds, db_end() must follow. */
bool db_begin(struct db *db, enum db_access access);
bool db_end(struct db *db, struct larder_error *error);
bool db_ok(const struct db *db);
/* Dooms the transaction for a reason of the caller's own. */
void db_abort(struct db *db, const struct larder_error *cause);
/* Dooms it if the buffer ran out of memory. Returns db_ok(). */
bool db_require(struct db *db, const struct buffer *buffer);
/* Dooms it if the database has been deleted or replaced, so that a commit would be lost. */
void db_require_file(struct db *db);
/* Zeroed memory; or NULL, having doomed the transaction. */
void *db_allocate(struct db *db, size_t size);

/* Runs inside a write transaction, perhaps on another thread, and perhaps among others. */
typedef void db_writer(struct db *db, void *context);

/* A parameter. Text and bytes must stay unchanged until the query ends. */
struct value {
    enum {
        VALUE_END,
        VALUE_NULL,
        VALUE_INT,
        VALUE_TEXT,
        VALUE_BLOB,
        VALUE_LOST
    } type;
    int64_t number;
    const void *data;
    size_t length;
};

#define INT(n) ((struct value){.type = VALUE_INT, .number = (n)})
#define INT_IF(present, n)                                                                         \
    ((struct value){.type = (present) ? VALUE_INT : VALUE_NULL, .number = (n)})
struct value TEXT(const char *text); /* NULL is NULL */
struct value TEXT_OF(const struct buffer *text);
struct value BLOB(const void *data, size_t length); /* empty is NULL */

struct query {
    struct db *db;
    struct sqlite3_stmt *statement;
};

/* A statement must not be used again while a query on it is in scope. */
#define QUERY(name, db, ...)                                                                       \
    AUTO(query_end) struct query name = DB_CALL(db_query, db, __VA_ARGS__, {0})
/* Returns the number of rows changed. */
#define db_run(db, ...) DB_CALL(db_run_values, db, __VA_ARGS__, {0})
/* Returns the new row's id. */
#define db_insert(db, ...) DB_CALL(db_insert_values, db, __VA_ARGS__, {0})
/* Returns the first column of the first row; 0 if there is none, or it is NULL. */
#define db_number(db, ...) DB_CALL(db_number_values, db, __VA_ARGS__, {0})
#define DB_CALL(function, db, sql, ...) function(db, sql, (const struct value[]){__VA_ARGS__})

struct query db_query(struct db *db, enum sql_file sql, const struct value *values);
int64_t db_run_values(struct db *db, enum sql_file sql, const struct value *values);
int64_t db_insert_values(struct db *db, enum sql_file sql, const struct value *values);
int64_t db_number_values(struct db *db, enum sql_file sql, const struct value *values);
/* For text that has several statements, or pragmas, which act when they are compiled. */
void db_script(struct db *db, const char *text);

bool query_next(struct query *query);
void query_end(struct query *query);
/* What these return lasts until the next query_next(). NULL reads as 0, "" and nothing. */
int64_t query_int(struct query *query, int column);
const char *query_text(struct query *query, int column);
struct slice query_bytes(struct query *query, int column);
bool query_null(struct query *query, int column);
/* Replaces the buffer's contents. */
void query_copy(struct query *query, int column, struct buffer *out);
