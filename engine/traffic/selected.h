/* From a logged URI to the rows of nginx and Apache that a purge of it would select. */
#pragma once

#include "engine/index/rows.h"

/* Returns true to end the search. */
typedef bool row_test(void *context, const struct row *row);

/*
 * Tries the valid rows, under any scheme and port, since behind a proxy the log's need not be the
 * key's. True if one passes the test, or if there are too many to try. Inside a transaction.
 */
bool selected_rows_try(struct db *db, const struct config *config, const struct uri *uri,
                       row_test *test, void *context);
bool selects_valid_row(struct db *db, const struct config *config, const struct uri *uri);
