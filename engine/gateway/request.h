/* A client's request, as the origin would receive it. */
#pragma once

#include "engine/caches/gateway.h"
#include "engine/gateway/client.h"
#include "engine/indexer/access.h"
#include "engine/policy/patterns.h"

struct request {
    const struct config *config;
    const struct site *site;
    char method[32];
    /* The site's origin and the target as sent. Never normalized. */
    struct buffer key;
    size_t target_start;
    struct gateway_name name; /* the start of its files' names */
    struct buffer headers;
    struct directives directives;
    struct cookie_review cookies;
    bool authorized;
    /* The site has a default-ttl, and this has credentials or a cookie that is not ignored. */
    bool personal;
};

#define REQUEST(name) AUTO(request_free) struct request name = {0}
void request_free(struct request *request);

/* Returns 0, or the status with which to refuse it. `via` is this gateway's name for itself. */
int request_prepare(struct request *request, const struct config *config, struct client *client,
                    const char *via, struct larder_error *error);
bool request_copy(struct request *copy, const struct request *request);

const char *request_target(const struct request *request);
/* The normalized URI, by which selectors find it. */
bool request_uri(const struct request *request, struct uri *uri, struct larder_error *error);
/* Whether a stored response could be the answer. */
bool request_is_cacheable(const struct request *request, const struct client *client);
/* The setting that keeps it away from the store, or NULL. */
const char *request_bypass(const struct request *request);
/* False if the response's lifetime is not the origin's, and is not meant for such a request. */
bool request_trusts_lifetime(const struct request *request, const struct response *response);
