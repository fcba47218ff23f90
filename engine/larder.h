/*
 * liblarder: an index of what an HTTP cache holds, and the means to invalidate it.
 *
 * A cache of type "external" keeps its own responses and uses this interface in three steps: it
 * asks larder_lookup() before reusing one, calls larder_record() after storing or revalidating
 * one, and calls larder_report_failure() when the origin lets it down.
 *
 * Every function is thread-safe, except that nothing else may use a handle during larder_close().
 * Any number of processes may open the same configuration, with or without `larder serve`.
 * If the state's files are deleted or replaced, one call fails with LARDER_BUSY, and the next opens
 * them again.
 * Functions that return false or NULL say why in `error`. Arguments stay the caller's.
 */
#ifndef LARDER_H
#define LARDER_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define LARDER_VERSION "0.3.0"
#define LARDER_API __attribute__((visibility("default")))

/* Microseconds: a span, or an instant since the Unix epoch. */
typedef int64_t larder_time;

enum larder_code {
    LARDER_OK,
    LARDER_INVALID,     /* malformed input or configuration */
    LARDER_UNSUPPORTED, /* well-formed, but not a feature that larder has */
    LARDER_TOO_LARGE,   /* over a documented limit */
    LARDER_FORBIDDEN,   /* outside the caller's scope */
    LARDER_NOT_FOUND,
    LARDER_BUSY,   /* may succeed if tried again */
    LARDER_FAILED, /* the system or the database let us down */
};

struct larder_error {
    enum larder_code code;
    char message[768];
    char pointer[64]; /* the faulty member of a JSON document (RFC 6901), or empty */
};

struct larder;

LARDER_API const char *larder_version(void);
LARDER_API larder_time larder_now(void);

/* A NULL path means $LARDER_CONFIG, else /etc/larder/larder.conf. Creates or migrates the index. */
LARDER_API struct larder *larder_open(const char *config_path, struct larder_error *error);
LARDER_API void larder_close(struct larder *larder);

/* The form in which URIs are compared. The caller frees it. */
LARDER_API char *larder_normalize(const char *uri, struct larder_error *error);

enum larder_progress {
    LARDER_PENDING,   /* journaled; old responses may still be served */
    LARDER_EFFECTIVE, /* no old response is served; their rows are still being marked */
    LARDER_DONE,
};

struct larder_outcome {
    int64_t id; /* of the journal entry; 0 if nothing was journaled */
    enum larder_progress progress;
    int64_t matched;   /* so far */
    int64_t unindexed; /* cache files whose URL is unknown, which no selector reaches */
};

/*
 * Journals a JSON invalidation event and waits until it is in effect. On failure `outcome->id`
 * tells whether it was journaled, in which case it will be tried again.
 */
LARDER_API bool larder_invalidate(struct larder *larder, const char *event, size_t length,
                                  struct larder_outcome *outcome, struct larder_error *error);

/* Names one stored response of an external cache. */
struct larder_key {
    const char *cache;   /* may be NULL if there is only one external cache */
    const char *uri;     /* spelled as the origin received it */
    const char *variant; /* whatever tells this URI's variants apart, or NULL; stored hashed */
};

enum larder_verdict {
    LARDER_MISS,     /* unknown or purged: discard any copy, and fetch */
    LARDER_FRESH,    /* use it */
    LARDER_STALE,    /* use it, as a stale answer */
    LARDER_VALIDATE, /* ask the origin first */
};

struct larder_advice {
    enum larder_verdict verdict;
    bool refresh;  /* with LARDER_STALE: also revalidate it in the background */
    bool fallback; /* with LARDER_VALIDATE: it may be used if the origin fails or is slow */
    bool storable; /* false if the URI is marked uncacheable */
    larder_time client_response; /* how long to wait for the origin before falling back */
    larder_time resolution;      /* how long to keep trying the origin */
    larder_time age;
    larder_time ttl; /* how long others may reuse the answer */
    int64_t epoch;   /* hand this to larder_record() */
};

LARDER_API bool larder_lookup(struct larder *larder, const struct larder_key *key, larder_time now,
                              struct larder_advice *advice, struct larder_error *error);

struct larder_header {
    const char *name;
    const char *value;
};

#define LARDER_NO_EPOCH ((int64_t)-1)

struct larder_response {
    struct larder_key key;
    /* 304 refreshes the recorded response. A 5xx leaves one as it is, and counts as a failure. */
    int status;
    const struct larder_header *headers;
    size_t header_count;
    int64_t size;
    /* From the lookup made before the fetch, so that an invalidation in between is noticed. */
    int64_t epoch;
};

enum larder_state {
    LARDER_STATE_FRESH,
    LARDER_STATE_STALE,
    LARDER_STATE_INVALID,
    LARDER_STATE_REFUSED, /* not recorded: discard it */
};

/* Records all of the responses or none. `states` receives one entry for each. */
LARDER_API bool larder_record(struct larder *larder, const struct larder_response *responses,
                              size_t count, larder_time now, enum larder_state *states,
                              struct larder_error *error);

/* Starts the failure recheck timer, after a connection error or a timeout. */
LARDER_API bool larder_report_failure(struct larder *larder, const struct larder_key *key,
                                      larder_time now, struct larder_error *error);

#ifdef __cplusplus
}
#endif

#endif
