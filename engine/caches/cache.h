/*
 * The interface between the index and the kinds of cache. A kind knows one file format: how to
 * recognise a file, what it says, and how to make the server stop using it.
 */
#pragma once

#include <limits.h>
#include <sys/types.h>

#include "engine/base/digest.h"
#include "engine/caches/traits.h"
#include "engine/http/groups.h"
#include "engine/keys/keys.h"
#include "engine/policy/late_fill.h"
#include "engine/policy/refetch.h"
#include "engine/policy/sites.h"

/* How long nginx and Apache wait for a response, unless they are told otherwise. */
#define USUAL_FILL_WINDOW (60 * SECOND)

/* Whether larder can rely on a cache's fence, and if not, why. */
enum fence_state {
    FENCE_NONE, /* it has none, or nobody has looked */
    FENCE_IN_FORCE,
    FENCE_UNSEEN,     /* the server's configuration cannot be read, or does not show it */
    FENCE_INCOMPLETE, /* something fills the cache without the fence's lines */
    FENCE_NOT_LOADED,
    FENCE_UNREACHABLE /* by the server's workers */
};

struct cache {
    struct section section;
    const struct cache_kind *kind;
    char *path;
    char *server_config;   /* the web server's main file, or NULL */
    char *fence;           /* a directory, or NULL */
    char *traffic_log;     /* or NULL */
    larder_time max_stale; /* NOT_GIVEN to follow [stale]; may be NEVER */
    struct keys keys;
    enum scheme scheme;
    struct origin origin; /* no host unless set */
    struct refresh_via refresh_via;
    bool refuse_unindexed;

    /* The same for every cache. */
    const struct tag_headers *tag_headers;
    const struct sites *sites;
    larder_time first_sweep; /* as in struct fill */
    bool is_audited; /* it is foreign, and some cache has a traffic-log, which may show its hits */

    /* Only these change: the indexer keeps them in step with the web server's configuration. */
    _Atomic larder_time fill_window;    /* the longest that a fetch can wait for its headers */
    _Atomic larder_time unfenced_until; /* a fill that arrives later has passed the fence */
    _Atomic enum fence_state fence_state;
    _Atomic bool hides_vendor_tags, hides_groups; /* from visitors, and so from a cache in front */
};

/* Files that are removed but still open, so that freeing them can wait. Any thread may add one. */
struct removed_files {
    int *files;
    size_t capacity;
    _Atomic size_t count; /* may overshoot the capacity */
};

void removed_files_close(struct removed_files *removed);

/* Where a response's file is. */
struct place {
    const struct cache *cache;
    int root;              /* the cache's directory, open */
    const char *directory; /* beneath the root: "", or ending in "/" */
    const char *name;
    struct removed_files *removed; /* may be NULL */
    int64_t footprint, stamp;      /* as its row has them; 0 if they are not known */
};

/* The request that stored a response. A kind works it out only if it is `wanted`. */
struct original {
    bool wanted;
    const struct buffer *fields; /* those of our own GET, as refetch_headers() takes them */
    struct buffer target;        /* not normalized */
    bool is_guess;
    unsigned encodings; /* the set of those with which our own GET would be given this response */
    int64_t body_start; /* in the file; only nginx's */
};

/* What a cache says about one response. */
struct stored {
    struct uri uri;
    struct aliases aliases;
    struct digest variant; /* zero if it has none */
    bool is_secondary;     /* the server finds it only through the file of another variant */
    int status;
    int64_t size;       /* of the body */
    bool is_unfinished; /* the server may yet add to that */
    struct timers timers;
    struct fill fill;
    bool invalid;
    struct buffer headers;
    bool partial_headers;      /* so it stays in the groups that it was last seen in */
    const char *headers_fault; /* why its groups are not known, or NULL; a literal */
    int64_t inode, stamp;      /* zero unless it was read from a file */
    struct original original;
    /* For the gateway only. */
    struct buffer vary;
    int64_t footprint;
};

#define STORED(name) AUTO(stored_free) struct stored name = {0}
void stored_free(struct stored *stored);

/* Raise it when the same file would give another row, and every file is read again. */
enum {
    READING_VERSION = 6
};

enum reading {
    READ_RESPONSE,
    READ_NOTHING, /* one of the cache's own files, but not a response */
    READ_PLACEHOLDER,
    /* The rest set the error. */
    READ_DAMAGED,    /* not something that the server would serve */
    READ_NO_URL,     /* it may be served, and no selector can find it */
    READ_UNREADABLE, /* nothing is known, so no invalidation can be confirmed */
};

/* What stands between a stored response and a visitor, and so what an invalidation must change. */
enum serving {
    SERVED_FROM_FILES = 1, /* another program writes and serves them, with no lookup */
    SERVED_AFTER_LOOKUP = 2
};

/* What stands in for a removed file, for a server that keeps its own list and would miss it. */
struct placeholder_kind {
    bool (*are_safe)(void); /* just now; asked once for many files */
    /* Does nothing if the name is taken again. */
    void (*add)(const struct place *place);
    bool (*is)(const struct place *place);
    /* Keeps those that there are acceptable to the server. Returns how soon to call again. */
    larder_time (*tend)(const struct cache *cache, bool stopping);
};

/* How a server's configuration states the uncacheable rules. Each is what surrounds the next. */
struct rule_syntax {
    struct {
        const char *before, *after;
    } file, line, pattern;
};

struct cache_kind {
    const char *name;
    enum serving serving;
    /* Refuses the settings that are not for this kind, and completes the others. */
    bool (*configure)(struct cache *cache, struct larder_error *error);
    /* To invalidate a file is to remove it, while its row stays. */
    bool invalidates_by_removing;
    /* Its files do not say when they were asked for, so a good fill may be taken for a late one. */
    bool lacks_request_times;
    /* Its files change only with their rows, so there is nothing to watch or read again. */
    bool stores_with_rows;

    /* Each is NULL if it can have none. */
    const struct fence_kind *fence;
    const struct placeholder_kind *placeholders;
    const struct rule_syntax *rules;

    /* For `check`: how to keep it from storing responses that are meant for one visitor. */
    const char *private_advice;
    /* For `check`. Each may be NULL. */
    const char *size_advice;   /* on keeping the cache small, if the server does not */
    const char *key_advice;    /* for a response that is stored under another URI */
    bool hides_rewritten_urls; /* it may store every page under the script's path */
    bool (*has_visible_workers)(void);
    bool (*workers_lack_mount)(dev_t device); /* false if that cannot be seen */

    /* All NULL for a kind that has no files. */
    bool (*owns_directory)(const char *name);
    /* Whether the name is one of ours; if so, the name of the file that the index knows it by. */
    bool (*owns_file)(const char *name, char indexed[NAME_MAX + 1]);
    /* The same for a file that the server is still writing. May be NULL. */
    bool (*owns_temporary)(const char *name, char indexed[NAME_MAX + 1]);
    /* `file` is open. `born_at` is when it was created, or NEVER if that is not recorded. */
    enum reading (*read)(const struct place *place, int file, larder_time born_at,
                         struct stored *stored, struct larder_error *error);
    /* Succeeds if the file is gone, and leaves a foreign one alone. */
    bool (*invalidate)(const struct place *place, enum change change, struct larder_error *error);
    /* Changes nothing, and any thread may call it. */
    bool (*read_traits)(const struct place *place, int file, struct trait_sink sink,
                        struct larder_error *error);
    /* Told of our files that have just come into place. May be NULL. */
    void (*arrived)(const struct place *place);
};

/* Whether files come and go behind the index, so that it must follow them and change them. */
static inline bool cache_is_foreign(const struct cache *cache)
{
    return cache->kind->serving == SERVED_FROM_FILES;
}

/* Of the gateway's cache, and of its directory beneath the state directory. */
#define GATEWAY_NAME "gateway"

/* Opens its directory. -1 if it has none. */
int cache_open(const struct cache *cache);
/* Whether a page is stored apart for each scheme over which the server is asked for it. */
bool cache_keys_by_scheme(const struct cache *cache);
/* Whether its settings name any host, and whether they name that one. */
bool cache_names_hosts(const struct cache *cache);
bool cache_names_host(const struct cache *cache, const char *host);
/* Applies the cache's `scheme` and `origin` settings to an origin that a key gave, or to all. */
void cache_publish_origin(const struct cache *cache, struct origin *origin);
void cache_publish_origins(const struct cache *cache, struct stored *stored);
/* Whether those settings make the one origin into the other. */
bool cache_publishes_as(const struct cache *cache, struct origin keyed,
                        const struct origin *public);

/* The kind's invalidate(), also for a place whose root is -1, which goes by errno. */
bool place_change(const struct place *place, enum change change, struct larder_error *error);
/* Likewise its read(). Unless `kept` is NULL, it is given the open file. */
enum reading read_response(const struct place *place, int *kept, struct stored *stored,
                           struct larder_error *error);

/* For the kinds' own use. */

/* Writes the path beneath the root, and returns it. */
const char *place_path(const struct place *place, char path[PATH_MAX]);
/* Sets the error from errno, naming the file. Returns false. */
bool place_fail(const struct place *place, const char *verb, struct larder_error *error);

/* Sets the error from errno. Returns READ_UNREADABLE. */
enum reading reading_failed(struct larder_error *error);

/* Like files_remove(), and adds the file to the place's removed files if there is room. */
bool place_remove(const struct place *place, int directory, const char *name);
/* The same for a file that is open already. It may take the descriptor over. */
bool place_remove_open(const struct place *place, int directory, const char *name, int *file);

/* A file opened to be changed. */
struct opened {
    int directory;
    int file;
    struct buffer start; /* its first bytes; empty if there is no such file */
};

#define OPENED(name) AUTO(opened_close) struct opened name = {.directory = -1, .file = -1}
void opened_close(struct opened *opened);
bool place_open(const struct place *place, size_t start_length, struct opened *opened,
                struct larder_error *error);
