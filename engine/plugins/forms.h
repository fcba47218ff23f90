/* What a purge plugin asks for. origins.h makes an ordinary event of it. */
#pragma once

#include "engine/config/config.h"

struct plugin_request {
    const char *method;
    const char *target; /* without the mount, if it had that */
    const struct buffer *headers;
    struct buffer *body;                   /* decoded in place, if it is needed */
    const struct tag_headers *tag_headers; /* by which responses are indexed */
};

enum host_source {
    HOST_OF_REQUEST,  /* Host may name the site, or the cache */
    HOST_UNSPECIFIED, /* every origin in the caller's scope */
    HOST_LISTED,
};

struct plugin_purge {
    enum selector_type type; /* URI, STRING_PREFIX or GROUP */
    bool purge;
    enum host_source host_source;
    enum {
        ANSWER_PLAIN,
        ANSWER_FASTLY,
        ANSWER_FASTLY_KEYS
    } answer;
    /* Which headers its form has read. */
    bool reads_tags;
    const char *read_fields; /* the names of the others, or NULL */
    struct filter only;
    /* Lists of strings. */
    struct buffer hosts;
    struct buffer targets; /* normalized */
    struct buffer groups;
};

#define PLUGIN_PURGE(name) AUTO(plugin_purge_free) struct plugin_purge name = {0}
void plugin_purge_free(struct plugin_purge *asked);

/* Whether the request is in one of the forms that plugins send. */
bool plugin_request_is_purge(const char *method, const char *target);
/* Pure. */
bool plugin_purge_read(const struct plugin_request *request, struct plugin_purge *asked,
                       struct larder_error *error);
