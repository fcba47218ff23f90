/* One FastCGI request and its answer. */
#pragma once

#include <fcgiapp.h>

#include "engine/base/json_write.h"
#include "engine/http/status.h"
#include "engine/services/tokens.h"

#define JSON_TYPE "application/json"

struct exchange {
    FCGX_Request request;
    struct larder *larder;
    struct pool *pool;
    _Atomic bool *uses_backend; /* for pool_cut_off_slowest() */
    const struct config *config;
    const char *method;
    const char *target;    /* path and query, as the client sent them */
    struct slice argument; /* the end of the path, for a route that has one */
    struct caller caller;
    struct buffer headers; /* lines to add to the answer */
    bool asks_for_change;  /* so a refusal is logged */
};

void exchange_begin(struct exchange *exchange);
/* Completes the answer and closes the connection. Harmless if repeated. */
void exchange_finish(struct exchange *exchange);
void exchange_end(struct exchange *exchange);

/* A FastCGI parameter, or NULL. */
const char *exchange_parameter(const struct exchange *exchange, const char *name);
/* Appends the request's header fields. */
void exchange_headers(const struct exchange *exchange, struct buffer *headers);
/* The scheme on which the web server took the request. */
enum scheme exchange_scheme(const struct exchange *exchange);
/* The host, and any port, that the request was for. Empty if it is not known. */
const char *exchange_authority(const struct exchange *exchange);
/* The origin by which the client reached the API, for absolute links. */
bool exchange_origin(const struct exchange *exchange, struct origin *origin,
                     struct larder_error *error);
/* Reads the whole body. Fails if it is over the limit or cut short. */
bool exchange_read_body(struct exchange *exchange, int64_t limit, struct buffer *body,
                        struct larder_error *error);
/* Reads and drops what is left of the body, since closing on unread input can lose the answer. */
void exchange_skip_body(struct exchange *exchange);

void exchange_add_header(struct exchange *exchange, const char *name, const char *value);
/* Each sends an answer that no cache may keep. They return true, for a resource to return. */
bool exchange_answer(struct exchange *exchange, int status, const char *type,
                     const struct buffer *body);
/* Ends the body with a new line. */
bool exchange_answer_json(struct exchange *exchange, int status, const char *type,
                          struct buffer *body);
/* Closes the JSON object that is open in the body. */
bool exchange_answer_object(struct exchange *exchange, int status, struct buffer *body);

/* Problem details (RFC 9457). `members` is more JSON members to include, or NULL. */
void exchange_refuse(struct exchange *exchange, int status, const char *format, ...) PRINTF(3, 4);
void exchange_fail(struct exchange *exchange, const struct larder_error *error,
                   const struct buffer *members);
