/* A cache in front, to which invalidations are forwarded. Each type is a table of hooks. */
#pragma once

#include "engine/events/event.h"
#include "engine/events/scope.h"
#include "engine/http/client.h"
#include "engine/policy/sites.h"

#define VIA_HEADER "Larder-Via"

enum tag_trust {
    TAGS_AS_SEEN, /* as the stored responses show */
    TAGS_ALWAYS,
    TAGS_NEVER
};

struct target {
    struct section section;
    const struct target_kind *kind;
    char *url, *zone, *service, *token_file, *description;
    struct scope scope;
    enum tag_trust tags;
    bool may_purge_all;
    int64_t rate, url_rate, batch; /* requests a minute, and items in one; 0 for the kind's */
    int64_t max_backlog;
};

/* What is read anew from a target's files for each use. */
struct target_access {
    struct buffer url, token;
    unsigned types; /* a set of the enum selector_type that it takes */
    bool has_purge, has_filters;
};

#define TARGET_ACCESS(name) AUTO(target_access_free) struct target_access name = {0}
void target_access_free(struct target_access *access);
bool target_access_read(const struct target *target, struct target_access *access,
                        struct larder_error *error);

/* What one request is to purge. */
struct target_batch {
    enum selector_type type;
    enum change change;
    struct buffer via, filter; /* the second is JSON, or empty */
    struct buffer items;       /* as a header section is kept: an origin, and its target or tag */
    size_t count;
};

#define TARGET_BATCH(name) AUTO(target_batch_free) struct target_batch name = {0}
void target_batch_free(struct target_batch *batch);

struct target_request {
    const char *method;
    struct buffer path; /* beneath the target's URL */
    struct buffer fields, body;
};

struct target_kind {
    const char *name;
    const char *url;                    /* NULL if it must be given */
    unsigned types;                     /* as in struct target_access */
    int batches[SELECT_EVERYTHING + 1]; /* the most items in a request, by type */
    unsigned limited;   /* the types to which `rate` applies; `url_rate` does to the rest */
    int rate, url_rate; /* 0 for no limit */
    bool has_soft;
    bool shares_tags; /* among its origins */
    /* The header in which it is offered tags, and those that it reads. */
    const char *tag_header, *tag_joint, *read_headers;
    const char *tag_separators; /* NULL if it reads them as Cache-Groups, whatever they hold */

    /* Checks the settings that are this kind's own. */
    bool (*configure)(const struct target *target, struct larder_error *error);
    /* May be NULL. Completes `access`. */
    bool (*read_access)(const struct target *target, struct target_access *access,
                        struct larder_error *error);
    /* May be NULL. Widens a prefix until it can be sent. */
    void (*fit_prefix)(enum selector_type *type, struct buffer *target);
    void (*build)(const struct target *target, const struct target_access *access,
                  const struct target_batch *batch, struct target_request *request);
    /* Of a 2xx: NULL if it means acceptance, or else why not. `body` may be NULL. */
    const char *(*doubt)(const struct buffer *headers, struct json_object *body);
};

#define TYPE_BIT(type) (1U << (type))

extern const struct target_kind cloudflare_target, fastly_target, varnish_target,
    invalidation_target;

/* NULL if there is none of that name. */
const struct target_kind *target_kind_find(const char *name);
int64_t target_batch_size(const struct target *target, enum selector_type type);
/* 0 for no limit. */
int64_t target_rate(const struct target *target, enum selector_type type);

/* Whether the tag can stand in the kind's headers and requests. */
bool target_takes_tag(const struct target_kind *kind, const char *tag);
/* Sets the kind's own header to the groups, unless they are too many. */
void target_offer_tags(const struct target_kind *kind, const struct buffer *groups,
                       struct buffer *headers);
/* Appends the tags that the kind finds in a response's headers. */
void target_read_tags(const struct target_kind *kind, const struct buffer *headers,
                      struct buffer *tags);

enum target_verdict {
    TARGET_ACCEPTED,
    TARGET_UNAVAILABLE, /* it may pass by itself */
    TARGET_REFUSED,
    TARGET_REFUSED_ITEMS /* a wider request may be taken */
};

/* Sets the error, which never holds the token, and `retry_after` if the target has named a time. */
enum target_verdict target_send(const struct target *target, const struct target_access *access,
                                const struct target_batch *batch, struct http_client *client,
                                larder_time *retry_after, struct larder_error *error);

/* For the kinds' own use: an origin's host, with any port. */
const char *authority_of(const char *origin);
