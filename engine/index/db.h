/*
 * One SQLite connection, used by one thread at a time, and the statements of sql/.
 *
 * Errors stick: after the first, every statement does nothing and finds no rows, and db_end()
 * rolls back and reports it. So code inside a transaction checks nothing, and whoever began the
 * transaction checks once. Nothing may be promised to anyone before db_end() has succeeded.
 */
#pragma once

#include "engine/base/text.h"

struct db;

enum db_access {
    DB_READ,
    DB_WRITE,   /* survives a crash of the process */
    DB_DURABLE, /* survives a loss of power */
};

/* Settings that affect all use of SQLite in the process, so not for the library. Call it first. */
void db_tune_process(void);
/* Fails only for memory. The file is opened by the first statement, and must exist then. */
struct db *db_open(const char *path, struct larder_error *error);
void db_close(struct db *db);
/* Between transactions: closes the file, which the next statement opens again. */
void db_disconnect(struct db *db, bool may_checkpoint);
bool db_is_connected(const struct db *db);
/* Whether its latest failure was that of a damaged file. */
bool db_is_damaged(const struct db *db);
/* From the header of the file itself, whatever the log says. */
int64_t db_schema_version_in_file(struct db *db);

enum db_moment {
    DB_OUTSIDE, /* before any transaction, and after one that wrote */
    DB_BEGUN_READ,
    DB_BEGUN_WRITE,
};
/* Called at each of those moments. It may doom the transaction. */
typedef void db_guard(struct db *db, enum db_moment moment, void *context);
void db_set_guard(struct db *db, db_guard *guard, void *context);

/* Dooms the transaction if a newer larder has migrated the file. Returns its version. */
int64_t db_require_format(struct db *db);
/* How long to wait for another process's write lock. */
void db_set_timeout(struct db *db, larder_time timeout);

enum {
    DB_PAGE_SIZE = 4096,
    DB_FRAME_SIZE = 24 + DB_PAGE_SIZE, /* a page in the log */
    LONG_LOG = 4000 /* pages that wait to be copied: more than there are unless a reader is slow */
};
/* In pages: the write-ahead log, and how much of it is in the database too. */
struct db_log {
    int64_t length, copied;
};
/* After a first transaction. No connection makes checkpoints by itself, until the last is closed.
 */
struct db_log db_log(const struct db *db);
const char *db_log_path(const struct db *db);
/*
 * Between transactions: copies the whole log into the database, syncs that, and cuts the log's
 * file. False if it cannot. Unless it `waits`, any reader stands in the way.
 */
bool db_empty_log(struct db *db, bool waits);
/* By this transaction, so far. */
int64_t db_rows_changed(const struct db *db);

/* Whether or not it succeeds, db_end() must follow. */
bool db_begin(struct db *db, enum db_access access);
bool db_end(struct db *db, struct larder_error *error);
bool db_ok(const struct db *db);
/* Dooms the transaction for a reason of the caller's own. */
void db_abort(struct db *db, const struct larder_error *cause);
/* Dooms it if the buffer ran out of memory. Returns db_ok(). */
bool db_require(struct db *db, const struct buffer *buffer);
/* Dooms it unless memory was `obtained`. Returns that. */
bool db_require_memory(struct db *db, bool obtained);
/* Zeroed memory; or NULL, having doomed the transaction. */
void *db_allocate(struct db *db, size_t size);

/* Writes that wait in memory until the transaction ends. A connection has one such set at most. */
struct db_deferred {
    /* Makes them, and frees the set. It is called even if the transaction is doomed. */
    void (*finish)(struct db *db, struct db_deferred *deferred);
};
/* Where the connection keeps it. That holds NULL if there is none. */
struct db_deferred **db_deferred(struct db *db);
/* db_end() does this. Call it earlier before a statement that depends on those writes. */
void db_finish_deferred(struct db *db);

/* Runs inside a write transaction, perhaps on another thread, and perhaps among others. */
typedef void db_writer(struct db *db, void *context);

/* A parameter. Text and bytes must stay unchanged until the query ends. */
struct value {
    enum {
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

#define INT(n) INT_IF(true, n)
#define INT_IF(present, n) ((struct value){(present) ? VALUE_INT : VALUE_NULL, (n), NULL, 0})
struct value TEXT(const char *text); /* NULL is NULL */
struct value TEXT_OF(const struct buffer *text);
struct value BLOB(const void *data, size_t length); /* empty is NULL */

/* It lasts until the next query_next(). NULL reads as 0 and "", and so does the other type. */
struct column {
    int64_t number;
    union {
        const char *text;
        struct slice bytes;
    };
    bool null;
};

/* The start of every row. The statement's columns follow it. */
struct query {
    struct db *db;
    struct sqlite3_stmt *statement;
    int column_count;
};

extern const struct statement {
    const char *name, *columns, *text;
} sql_statements[];

#include "sql_statements.h"

/*
 *     QUERY(cache, db, SQL_CACHES_STATUS, .name = TEXT("nginx"));
 *     while (query_next(&cache))
 *         total += cache.unindexed.number;
 *
 * A wrong, repeated or forgotten name does not compile. A statement must not be used again while a
 * query on it is in scope.
 */
#define QUERY(name, db, ...)                                                                       \
    AUTO(query_end) ROW_OF(DB_FIRST(__VA_ARGS__, )) name = {.query = DB_QUERY(db, __VA_ARGS__)}
#define ROW_OF(sql) __typeof__(*(sql)->row)
#define query_next(row) query_step(&(row)->query)
/* Replaces the buffer's contents. */
#define query_copy(row, column, out) db_copy((row)->query.db, (row)->column.bytes, out)
/* Returns the number of rows changed. */
#define db_run(db, ...) query_run(DB_QUERY(db, __VA_ARGS__), false)
/* Returns the new row's id. */
#define db_insert(db, ...) query_run(DB_QUERY(db, __VA_ARGS__), true)
/* Return the only column, or a named one, of the first row; 0 if there is none, or it is NULL. */
#define db_number(db, ...)                                                                         \
    query_number(DB_QUERY(db, __VA_ARGS__), DB_ASSERT(DB_COLUMNS(DB_FIRST(__VA_ARGS__, )) == 1))
#define db_column(db, column, ...)                                                                 \
    query_number(DB_QUERY(db, __VA_ARGS__),                                                        \
                 DB_INDEX(offsetof(ROW_OF(DB_FIRST(__VA_ARGS__, )), column)))
/* For several statements under one name, or pragmas, which act when they are compiled. */
#define db_script(db, sql) db_execute(db, STATEMENT(sql)->text)
#define STATEMENT(sql) ((const struct statement *)(sql))
void db_execute(struct db *db, const char *text);
/* For a statement that an operator has written part of. */
typedef void db_row_visitor(void *context, int64_t number, struct slice text);
/*
 * Runs one SELECT of a number and a text, which may only read, until `deadline` on the steady
 * clock. An error is the operator's, and does not doom the transaction.
 */
bool db_select_foreign(struct db *db, const char *text, larder_time deadline, db_row_visitor *visit,
                       void *context, struct larder_error *error);

/* The end of its scope does this. Call it earlier if the transaction ends in the same scope. */
void query_end(void *row);

/* The rest serves the macros above. DB_COUNT counts the arguments after the statement. */
#define DB_QUERY(db, ...) DB_BIND(db, DB_COUNT(__VA_ARGS__), __VA_ARGS__, )
#define DB_BIND(db, count, sql, ...)                                                               \
    db_query(db, STATEMENT(sql), &(__typeof__(*(sql)->parameters)){__VA_ARGS__},                   \
             (count) + DB_ASSERT(sizeof *(sql)->parameters == sizeof(struct value) * (count)),     \
             DB_COLUMNS(sql))
#define DB_ASSERT(test)                                                                            \
    (0 * (int)sizeof(struct {                                                                      \
         _Static_assert(test, "wrong number of names");                                            \
         char c;                                                                                   \
     }))
#define DB_COLUMNS(sql) DB_INDEX(sizeof(ROW_OF(sql)))
#define DB_INDEX(offset) ((int)(((offset) - sizeof(struct query)) / sizeof(struct column)))
#define DB_FIRST(first, ...) first
#define DB_COUNT(...)                                                                              \
    DB_28TH(__VA_ARGS__, 26, 25, 24, 23, 22, 21, 20, 19, 18, 17, 16, 15, 14, 13, 12, 11, 10, 9, 8, \
            7, 6, 5, 4, 3, 2, 1, 0, )
#define DB_28TH(a, b, c, d, e, f, g, h, i, j, k, l, m, n, o, p, q, r, s, t, u, v, w, x, y, z, z1,  \
                z2, ...)                                                                           \
    z2
struct query db_query(struct db *db, const struct statement *sql, const void *values, int count,
                      int columns);
bool query_step(struct query *query);
int64_t query_run(struct query query, bool wants_id);
int64_t query_number(struct query query, int column);
void db_copy(struct db *db, struct slice bytes, struct buffer *out);
