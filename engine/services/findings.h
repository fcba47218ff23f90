/* What larder has to tell an operator: the one list behind init, check, health and the page. */
#pragma once

#include "engine/base/json_read.h"
#include "engine/caches/cache.h"

enum severity {
    PASSED,  /* a step of `check --live` worked */
    ADVICE,  /* only `init` gives it */
    NOTE,    /* purges may miss, or take too much */
    PROBLEM, /* `check` fails */
    OUTAGE   /* /health answers 503 */
};

struct finding {
    enum severity severity;
    const char *topic; /* one fixed word, for scripts */
    const char *cache; /* its name, or NULL */
    const char *what;
    const char *fix; /* or NULL */
};

/* Zero is an empty list. */
struct findings {
    struct buffer packed;
    int64_t count[OUTAGE + 1];                   /* right even if `packed` ran out of memory */
    void (*show)(const struct finding *finding); /* called for each as it is added; may be NULL */
    /* Unless it is NULL, only those that it is true of are added. */
    bool (*wants)(const void *context, const struct finding *finding);
    const void *context;
};

#define FINDINGS(name) AUTO(findings_free) struct findings name = {0}
void findings_free(struct findings *findings);

/* Copies it. */
void findings_add(struct findings *findings, const struct finding *finding);
/* Adds one, and returns whether it is less than a problem. `cache` and `fix` may be NULL. */
bool found(struct findings *findings, enum severity severity, const char *topic,
           const struct cache *cache, const char *fix, const char *format, ...) PRINTF(6, 7);

/* The one after `finding`, or the first if that is zero. It points into the list. */
bool findings_next(const struct findings *findings, struct finding *finding);
/* NOLINTBEGIN(bugprone-macro-parentheses): `item` is being declared */
#define EACH_FINDING(item, findings)                                                               \
    for (struct finding item = {0}; findings_next(findings, &item);)
/* NOLINTEND(bugprone-macro-parentheses) */

/* What the first says, or NULL. */
const char *findings_first(const struct findings *findings);
/* Puts the gravest first, and drops each that says the same as another of its severity. */
void findings_tidy(struct findings *findings);

const char *severity_name(enum severity severity);
/* Appends a JSON array. `name` is as for json_open(). */
void findings_put(struct buffer *out, const char *name, const struct findings *findings);
/* Adds those of such an array. */
void findings_read(struct findings *findings, struct json_object *array);
/* Writes one line to the log. */
void finding_log(const struct finding *finding);
