/* The query of a request to the API, form-encoded. */
#pragma once

#include "fcgi/exchange.h"

/* Refuses any name that is not in `allowed`, separated by spaces: a slip must not go unnoticed. */
bool parameters_check(const struct exchange *exchange, const char *allowed,
                      struct larder_error *error);

/* Appends every value of that name to a list of strings, and returns the first, or NULL. */
const char *parameters_get(const struct exchange *exchange, const char *name,
                           struct buffer *values);
/* Each leaves the result alone if the parameter is absent. */
bool parameters_flag(const struct exchange *exchange, const char *name, bool *flag,
                     struct larder_error *error);
bool parameters_number(const struct exchange *exchange, const char *name, int64_t most,
                       int64_t *number, struct larder_error *error);

/* Appends the request's own path and query, without `name`, ending in "name=". For paging. */
void parameters_link(const struct exchange *exchange, const char *name, struct buffer *link);

/* Sets the event's type and its one selector from "uri", "prefix" or "origin", if any is given. */
bool parameters_selector(const struct exchange *exchange, struct event *event,
                         struct larder_error *error);
