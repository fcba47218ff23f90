/* Recording which uncacheable rules a web server has loaded (engine/index/enforcement.h). */
#pragma once

#include "engine/indexer/access.h"

/* What a cache's server shows of the rules. */
struct server_evidence {
    const struct cache *cache;
    enum evidence_kind {
        EVIDENCE_NONE,   /* its configuration cannot be read, so what was confirmed stays so */
        EVIDENCE_FILES,  /* the rest is set */
        EVIDENCE_TRUSTED /* the operator says that it has every rule */
    } kind;
    struct buffer conditions; /* a list, as server_rules_add_condition() gives them */
    struct buffer fault;      /* why those do not apply to all that fills the cache, or empty */
    larder_time changed_at;   /* when its files last changed */
    larder_time loaded_at;    /* when the running server read them; 0 if that is not known */
};

void server_evidence_free(struct server_evidence *evidence);

/* Why a rule is not enforced. */
enum rule_gap {
    GAP_NONE,
    GAP_UNSEEN,     /* the server's configuration cannot be read */
    GAP_NO_LINE,    /* it does not have the rule */
    GAP_FAULT,      /* the evidence says why the line has no effect */
    GAP_NO_SERVER,  /* the running server cannot be seen */
    GAP_NOT_LOADED, /* its files have changed since it read them */
    GAP_BROKEN,     /* since then, it has stored a response that the rule forbids */
};

struct rule_gaps {
    int64_t count;
    enum rule_gap first;
    char uri[501]; /* the first rule's, as much as a message has room for */
};

/* Confirms each rule that the evidence shows to be enforced, and withdraws each that is not. */
bool confirmation_record(struct larder *larder, const struct server_evidence *evidence,
                         struct rule_gaps *gaps, struct larder_error *error);
