/* The embedded statements, their query plans, and migrations. */
#include <sqlite3.h>

#include "engine/index/migrate.h"
#include "engine/index/tombstones.h"
#include "schema_files.h"
#include "tests/unit/support.h"

static sqlite3 *open_plainly(const char *path)
{
    sqlite3 *handle;
    assert_int_equal(sqlite3_open(path, &handle), SQLITE_OK);
    return handle;
}

static void execute(sqlite3 *handle, const char *text)
{
    CHECK(sqlite3_exec(handle, text, NULL, NULL, NULL) == SQLITE_OK, "%s", sqlite3_errmsg(handle));
}

static sqlite3 *open_schema(void)
{
    sqlite3 *handle = open_plainly(":memory:");
    for (size_t i = 0; i < SCHEMA_FILE_COUNT; i++)
        execute(handle, schema_files[i].text);
    execute(handle, STATEMENT(SQL_SELECT_SEEN_RESET)->text);
    return handle;
}

static void every_statement_prepares(void **state)
{
    (void)state;
    sqlite3 *handle = open_schema();
    for (size_t i = 0; i < SQL_STATEMENT_COUNT; i++) {
        /* This one is a format for printf, and migrating runs it. */
        if (&sql_statements[i] == STATEMENT(SQL_DB_SET_VERSION))
            continue;
        for (const char *rest = sql_statements[i].text; *rest;) {
            sqlite3_stmt *statement;
            CHECK(sqlite3_prepare_v2(handle, rest, -1, &statement, &rest) == SQLITE_OK, "%s: %s",
                  sql_statements[i].name, sqlite3_errmsg(handle));
            sqlite3_finalize(statement);
        }
    }
    sqlite3_close(handle);
}

/* scripts/statements.awk finds the columns by itself, so SQLite must agree with it. */
static void every_column_has_the_name_that_sqlite_gives_it(void **state)
{
    (void)state;
    sqlite3 *handle = open_schema();
    for (const struct statement *sql = sql_statements; sql < sql_statements + SQL_STATEMENT_COUNT;
         sql++) {
        if (text_starts(sql->text, "PRAGMA "))
            continue;
        BUFFER(names);
        sqlite3_stmt *statement;
        assert_int_equal(sqlite3_prepare_v2(handle, sql->text, -1, &statement, NULL), SQLITE_OK);
        int count = sqlite3_column_count(statement);
        for (int i = 0; i < count; i++)
            buffer_format(&names, "%s%s", i ? ", " : "", sqlite3_column_name(statement, i));
        sqlite3_finalize(statement);
        CHECK(text_equal(sql->columns, buffer_text(&names)) ||
                  (count == 1 && text_equal(sql->columns, "value")),
              "%s has the columns %s, not %s", sql->name, buffer_text(&names), sql->columns);
    }
    sqlite3_close(handle);
}

static void explain(sqlite3 *handle, const char *text, struct buffer *plan)
{
    BUFFER(question);
    sqlite3_stmt *statement;
    buffer_format(&question, "EXPLAIN QUERY PLAN %s", text);
    CHECK(sqlite3_prepare_v2(handle, question.data, -1, &statement, NULL) == SQLITE_OK, "%s",
          sqlite3_errmsg(handle));
    while (sqlite3_step(statement) == SQLITE_ROW)
        buffer_format(plan, "%s; ", (const char *)sqlite3_column_text(statement, 3));
    sqlite3_finalize(statement);
}

/* A search on too few columns is as slow as a scan, so the columns are checked as well. */
static const struct plan {
    const void *sql;
    const char *searches;
} plans[] = {
    {SQL_SELECT_TARGET, "(uri=? AND stored_id>?)"},
    {SQL_SELECT_RANGE, "(uri>? AND uri<?)"},
    {SQL_SELECT_GROUP, "(origin_id=? AND name=? AND stored_id>?)"},
    {SQL_SELECT_ORIGINS_OF_HOST, "(host=? AND rowid>?)"},
    {SQL_HINTS_NEXT_TARGET, "(uri>? AND uri<?)"},
    {SQL_HINTS_NEXT_GROUP, "(origin_id=? AND name>?)"},
    {SQL_HINTS_ORIGINS_FROM, "(host>?)"},
    {SQL_HINTS_ORIGINS_BEFORE, "(host<?)"},
    {SQL_HINTS_NEXT_ORIGIN, "(host=? AND origin_id>?)"},
    {SQL_HINTS_GET, "(id=?)"},
    {SQL_SELECT_ORIGINS, "(rowid>?)"},
    {SQL_ALIASES_NEXT_ORIGIN, "(host=? AND origin_id>?)"},
    {SQL_ALIASES_NEXT_FORM, "(host=? AND origin_id=? AND form>?)"},
    {SQL_ALIASES_RANGE,
     "(host=? AND origin_id=? AND form=? AND (text,stored_id)>(?,?) AND text<?)"},
    {SQL_ALIASES_GROUP, "(stored_id=? AND host=?)"},
    {SQL_ALIASES_REMOVE, "(stored_id=?)"},
    {SQL_TOMBSTONES_REMOVE_FORMS, "tombstones_in_forms (id=?)"},
    {SQL_TOMBSTONES_GET, "(host=? AND kind=? AND text=? AND filter_id>? AND filter_id<?)"},
    {SQL_TOMBSTONES_PREFIX_BEFORE, "(host=? AND kind=? AND text<?)"},
    {SQL_ORIGINS_FIND, "(host=? AND cache=? AND scheme=? AND port=?)"},
    {SQL_DIRECTORIES_FIND, "(cache=? AND path=?)"},
    {SQL_DIRECTORIES_BY_WATCH, "(watch=?)"},
    {SQL_STORED_LOOKUP, "(directory_id=? AND <expr>=?)"},
    {SQL_STORED_FIND, "(directory_id=? AND <expr>=?)"},
    {SQL_STORED_UPDATE, "(rowid=?)"},
    {SQL_STORED_GET, "(rowid=?)"},
    {SQL_STORED_DESCRIBE, "(rowid=?)"},
    {SQL_STORED_INVALIDATE, "(rowid=?)"},
    {SQL_STORED_REMOVE, "(rowid=?)"},
    {SQL_STORED_TO_REVIEW, "(review_at<?)"},
    {SQL_MEMBERSHIPS_REMOVE, "(origin_id=? AND name=? AND stored_id=?)"},
    {SQL_TOTALS_EXPIRIES, "(expires_at>? AND expires_at<?)"},
    {SQL_TOTALS_NTH_EXPIRY, "(expires_at>? AND expires_at<?)"},
    {SQL_TOTALS_COUNT_MEMBERS, "(origin_id=? AND name=?)"},
    {SQL_TOTALS_LARGEST_GROUPS, "groups_by_size (origin_id=?)"},
    {SQL_TOTALS_FIRST_GROUP, "(origin_id=? AND name>?)"},
    {SQL_JOURNAL_LATEST, "(rowid=?)"},
    {SQL_JOURNAL_HORIZON, "journal_open"},
    {SQL_JOURNAL_UNSYNCED, "journal_unsynced"},
    {SQL_ALTO_ENTITY_BEFORE, "(entity<?)"},
    {SQL_ALTO_ENTITIES_AFTER, "(entity>?)"},
    {SQL_TOKENS_FIND, "(digest=?)"},
};

/* Returns how many plans are at fault, and describes them. */
static int judge_plans(sqlite3 *handle, struct buffer *faults)
{
    int count = 0;
    EACH_CASE (item, plans) {
        BUFFER(steps);
        explain(handle, STATEMENT(item->sql)->text, &steps);
        const char *plan = buffer_text(&steps);
        bool scans = false;
        for (const char *scan = plan; (scan = strstr(scan, "SCAN ")); scan++)
            scans |= !text_starts(scan, "SCAN CONSTANT ROW");
        if (scans || !strstr(plan, item->searches) || strstr(plan, "B-TREE")) {
            buffer_format(faults, "%s: %s\n", STATEMENT(item->sql)->name, plan);
            count++;
        }
    }
    return count;
}

static void no_selector_scans_a_table(void **state)
{
    (void)state;
    BUFFER(faults);
    sqlite3 *handle = open_schema();
    int count = judge_plans(handle, &faults);
    sqlite3_close(handle);
    CHECK(count == 0, "%s", buffer_text(&faults));
}

static void a_lost_index_is_noticed(void **state)
{
    (void)state;
    BUFFER(faults);
    sqlite3 *handle = open_schema();
    execute(handle, "DROP INDEX tombstones_in_forms");
    assert_int_equal(judge_plans(handle, &faults), 1);
    sqlite3_close(handle);
    CHECK_HAS("plans", buffer_text(&faults), "SCAN tombstones");
}

static bool migrate(struct larder_error *error)
{
    struct db *db = db_open(scratch_path("larder.db"), error);
    bool migrated = db && db_migrate(db, error);
    db_close(db);
    return migrated;
}

static void change(const char *text)
{
    sqlite3 *handle = open_plainly(scratch_path("larder.db"));
    execute(handle, text);
    sqlite3_close(handle);
}

static void check_answer(const char *question, const char *wanted)
{
    sqlite3 *handle = open_plainly(scratch_path("larder.db"));
    sqlite3_stmt *statement;
    assert_int_equal(sqlite3_prepare_v2(handle, question, -1, &statement, NULL), SQLITE_OK);
    assert_int_equal(sqlite3_step(statement), SQLITE_ROW);
    CHECK_TEXT(question, (const char *)sqlite3_column_text(statement, 0), wanted);
    sqlite3_finalize(statement);
    sqlite3_close(handle);
}

static void migrating_again_keeps_the_rows(void **state)
{
    (void)state;
    struct larder_error error;
    scratch_write("larder.db", slice_of(""));
    MUST(migrate(&error));
    change("INSERT INTO caches (name, type) VALUES ('kept', 'nginx')");
    MUST(migrate(&error));
    check_answer("SELECT name FROM caches", "kept");
    check_answer("PRAGMA journal_mode", "wal");
    check_answer("SELECT count(*) FROM responses, response_groups, invalidations", "0");
}

static void a_newer_database_is_refused(void **state)
{
    (void)state;
    struct larder_error error;
    scratch_write("larder.db", slice_of(""));
    MUST(migrate(&error));
    change("PRAGMA user_version = 9999");
    assert_false(migrate(&error));
    CHECK_HAS("newer", error.message, "newer larder");
    check_answer("PRAGMA user_version", "9999");
}

static void a_foreign_database_is_left_alone(void **state)
{
    (void)state;
    struct larder_error error;
    change("CREATE TABLE recipes (name)");
    assert_false(migrate(&error));
    CHECK_HAS("foreign", error.message, "other program");
    check_answer("SELECT group_concat(name) FROM sqlite_schema", "recipes");
    check_answer("PRAGMA journal_mode", "delete");
}

static void a_damaged_database_is_named(void **state)
{
    (void)state;
    struct larder_error error;
    scratch_write("larder.db", slice_of("This file has some text in it, and nothing else.\n"));
    assert_false(migrate(&error));
    CHECK_HAS("damaged", error.message, "larder.db is damaged");
}

static void an_error_rolls_the_transaction_back(void **state)
{
    (void)state;
    struct larder_error error;
    INDEX(index, "");
    assert_int_equal(db_run(index.db, SQL_CACHES_ADD, .name = TEXT("lost"), .type = TEXT("nginx")),
                     1);
    db_abort(index.db, &(struct larder_error){.code = LARDER_FAILED, .message = "first"});
    db_abort(index.db, &(struct larder_error){.code = LARDER_FAILED, .message = "second"});
    assert_false(db_end(index.db, &error));
    assert_string_equal(error.message, "first");
    assert_true(db_begin(index.db, DB_WRITE));
    assert_int_equal(db_run(index.db, SQL_CACHES_REMOVE, .name = TEXT("lost")), 0);
}

/* Entries 1 to 3, each of the kind that a digit of `kinds` gives in base 3, in the given order. */
static struct tombstones tombstones_after(int kinds, const char *order)
{
    static const int powers[] = {0, 1, 3, 9};
    AUTO(index_close) struct index index = index_open("");
    struct larder_error error;
    URI(uri);
    MUST(uri_parse(slice_of("http://a.test/"), &uri, &error));
    for (; *order; order++) {
        int id = *order - '0', kind = kinds / powers[id] % 3;
        EVENT(event);
        event.soft = kind == 0;
        event.purge = kind == 2;
        strings_add(&event.selectors, "http://a.test/");
        tombstones_add(index.db, &event, index.config, id, id * SECOND);
    }
    return tombstones_find(index.db, NULL, &uri, NULL, &(struct buffer){0});
}

static void tombstones_may_be_written_in_any_order(void **state)
{
    (void)state;
    static const char *const orders[] = {"123", "132", "213", "231", "312", "321", "3112"};
    for (int kinds = 0; kinds < 27; kinds++) {
        int64_t hard = 0, purge = 0;
        for (int id = 1, rest = kinds; id <= 3; id++, rest /= 3) {
            hard = rest % 3 ? id : hard;
            purge = rest % 3 == 2 ? id : purge;
        }
        EACH_CASE (order, orders) {
            struct tombstones got = tombstones_after(kinds, *order);
            CHECK(got.id == 3 && got.at == 3 * SECOND && got.hard_id == hard &&
                      got.hard_at == hard * SECOND && got.purge_id == purge &&
                      got.purge_at == purge * SECOND,
                  "kinds %d in the order %s", kinds, *order);
        }
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_statement_prepares),
        cmocka_unit_test(every_column_has_the_name_that_sqlite_gives_it),
        cmocka_unit_test(no_selector_scans_a_table),
        cmocka_unit_test(a_lost_index_is_noticed),
        scratch_test(migrating_again_keeps_the_rows),
        scratch_test(a_newer_database_is_refused),
        scratch_test(a_foreign_database_is_left_alone),
        scratch_test(a_damaged_database_is_named),
        cmocka_unit_test(tombstones_may_be_written_in_any_order),
        cmocka_unit_test(an_error_rolls_the_transaction_back),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
