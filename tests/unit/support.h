/* What the unit tests share: checks that say which case failed, scratch files and a small index. */
#pragma once

#include <setjmp.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include "engine/base/json_read.h"
#include "engine/base/json_write.h"
#include "engine/index/journal.h"
#include "engine/index/rows.h"
#include "engine/index/tombstones.h"
#include "engine/index/walk.h"

/* cmocka has a macro of the same name. */
#undef fail
#include <cmocka.h>

/* Unlike cmocka's assertions, static analysis can see that this does not return. */
_Noreturn void give_up(const char *file, int line, const char *format, ...) PRINTF(3, 4);

#define CHECK(condition, ...) ((condition) ? (void)0 : give_up(__FILE__, __LINE__, __VA_ARGS__))
#define CHECK_TEXT(label, got, wanted)                                                             \
    CHECK(text_equal(got, wanted), "%s: got <%s>, wanted <%s>", label, got, wanted)
#define CHECK_HAS(label, got, part)                                                                \
    CHECK(strstr(got, part), "%s: <%s> does not mention <%s>", label, got, part)

/* For calls that fill a local named `error`. */
#define MUST(call) CHECK(call, "%s", error.message)

/* NOLINTBEGIN(bugprone-macro-parentheses): `item` is being declared */
#define EACH_CASE(item, table)                                                                     \
    for (__typeof__(&(table)[0]) item = (table); item < (table) + COUNT(table); item++)
/* NOLINTEND(bugprone-macro-parentheses) */

/* A literal that may hold NULs, as an initializer for a slice. */
#define BYTES(literal)                                                                             \
    {                                                                                              \
        literal, sizeof(literal) - 1                                                               \
    }

/* A setup and teardown that give a test an empty directory. */
int scratch_create(void **state);
int scratch_remove(void **state);
#define scratch_test(test) cmocka_unit_test_setup_teardown(test, scratch_create, scratch_remove)
/* The path lasts until the next call. */
const char *scratch_path(const char *name);
void scratch_write(const char *name, struct slice content);

/* `lines` are "Name: value", separated by newlines. */
void headers_from(struct buffer *headers, const char *lines);
/* Appends each string of a list, in angle brackets. */
void describe_strings(struct buffer *out, const struct buffer *list);
struct config *config_from(const char *text);

/* An index in memory, inside a write transaction. */
struct index {
    struct config *config;
    struct db *db;
    int64_t files;
};

#define INDEX(name, config_text) AUTO(index_close) struct index name = index_open(config_text)
struct index index_open(const char *config_text);
void index_close(struct index *index);
/* Each returns the new row's id. They count up from 1. */
int64_t index_admit(struct index *index, const struct cache *cache, const struct stored *stored);
int64_t index_add(struct index *index, const struct cache *cache, const struct uri *uri,
                  const char *header_lines);
/* A walk_visitor that counts the visits to each row in an array of int. */
void count_visit(void *visits, int64_t id);
