/* The rules that the configuration gives each origin. */
#pragma once

#include "engine/http/uri.h"
#include "engine/policy/timers.h"

/* What each named section starts with. */
struct section {
    char *name;
    int line;
};

enum cookie_policy {
    COOKIES_PASS,
    COOKIES_STRIP,
    COOKIES_STORE
};

/* Where to ask the web server, under each scheme. No host unless set. */
struct refresh_via {
    struct origin http, https;
};

struct site {
    struct section section;
    struct origin origin;
    struct origin backend;
    struct refresh_via refresh_via;
    char *backend_host;
    char *ca_file;
    enum cookie_policy cookies;
    struct stale_rules stale;
    larder_time backend_timeout;
    larder_time default_ttl; /* 0 for none */
    int64_t max_size;        /* likewise */
    /* Lists of patterns for text_matches(). */
    struct buffer bypass_cookies, bypass_headers, bypass_paths, ignored_cookies;
};

struct sites {
    struct site *list;
    size_t count;
    const struct stale_rules *stale; /* for other origins */
    bool has_max_size;               /* one of them has */
};

/*
 * The site for a request. The scheme only breaks a tie, since a TLS terminator may have changed
 * it, and so does a port that is the scheme's default. NULL if there is none.
 */
const struct site *sites_find(const struct sites *sites, const struct origin *requested);
const struct stale_rules *sites_stale_rules(const struct sites *sites, const struct origin *origin);
