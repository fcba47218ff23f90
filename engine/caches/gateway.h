/*
 * The gateway's own files. A response is a head file, with its key, its headers and any small
 * body. A large body is a second file, NAME.body, so that a 304 can link it instead of copying it.
 * Apart from the invalid flag, neither changes once it has its name.
 */
#pragma once

#include "engine/caches/cache.h"

enum {
    INLINE_BODY = 64 * 1024
};
#define BODY_SUFFIX ".body"

struct response {
    int status;
    struct buffer headers;
    larder_time requested_at;
    larder_time received_at;
    struct digest variant;
    bool invalid;
    larder_time expired_at; /* by a soft purge, or 0 */
    bool by_default; /* it owes its lifetime to default-ttl, and is for anonymous requests only */
    int64_t size;    /* of the body */
    struct buffer body; /* if it is small */
    int body_file;      /* otherwise; else -1 */
};

#define RESPONSE(name) AUTO(response_free) struct response name = {.body_file = -1}
/* Also makes it empty again. */
void response_free(struct response *response);

/* `key` is the origin, and the target as the origin received it. */
void response_encode(const struct buffer *key, const struct response *response, struct buffer *out);
/* Reads a head file, and opens its body. `path` is that of the head file, in the cache. */
enum reading response_load(const struct cache *cache, const char *path, int file,
                           struct buffer *key, struct response *response,
                           struct larder_error *error);
/* Under the site's present settings. */
struct timers response_timers(const struct response *response, const struct buffer *headers,
                              larder_time default_ttl, const struct stale_rules *rules);
/* What the index is to know of it. */
bool response_describe(const struct sites *sites, const struct buffer *key,
                       const struct response *response, struct stored *stored,
                       struct larder_error *error);

/* A name is the key's digest and then a serial number. */
struct gateway_name {
    char directory[4];
    char name[32];
    uint64_t key_number; /* as much of the digest as the name has */
};
struct gateway_name gateway_name_start(const struct buffer *key);
void gateway_name_finish(struct gateway_name *name, uint64_t serial);
uint64_t gateway_name_serial(const char *name);
/* One that no file has had. */
uint64_t gateway_next_serial(void);
