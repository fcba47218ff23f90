/* The query of a request to the API, form-encoded. */
#pragma once

#include "fcgi/exchange.h"

/* Refuses any name that is not in `allowed`, separated by spaces: a typo must not be ignored. */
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

/*
 * Ends the array and the object of a paged list, and answers. Unless `position` is NULL, "next" is
 * the request's own path and query with that as the value of `name`.
 */
bool parameters_answer_page(struct exchange *exchange, struct buffer *body, const char *name,
                            const char *position);

/*
 * Sets the event's type and its one selector from "uri", "prefix" or "origin". If there is none,
 * the error asks for what is `needed`, unless that is NULL.
 */
bool parameters_selector(const struct exchange *exchange, const char *needed, struct event *event,
                         struct larder_error *error);
/* The same, or "origin" with "group", or else everything; narrowed to the caller's scope. */
bool parameters_selection(const struct exchange *exchange, struct event *event,
                          struct larder_error *error);
/* From parameters that are named as its members are. */
bool parameters_filter(const struct exchange *exchange, struct filter *only,
                       struct larder_error *error);
/* Narrows the caller's scope to "origin", if that is given. */
bool parameters_site(struct exchange *exchange, struct larder_error *error);
