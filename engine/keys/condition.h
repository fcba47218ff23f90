/*
 * Whether a journal entry or an uncacheable rule selects a response. condition_selects() is the
 * definition. The walk and the tombstones are its two indexes: they look up the ranges that
 * condition_ranges() gives, and compare origins with condition_reaches(). All are pure.
 */
#pragma once

#include "engine/events/filter.h"
#include "engine/keys/alias.h"
#include "engine/keys/keys.h"

/* One selector of an event, or a rule. */
struct condition {
    enum selector_type type;
    struct uri uri;
    const struct buffer *groups; /* for SELECT_GROUP */
    const struct filter *only;   /* may be NULL */
};

#define CONDITION(name) AUTO(condition_free) struct condition name = {0}
void condition_free(struct condition *condition);
/* `selector` is normalized, as in an event. */
bool condition_parse(struct condition *condition, enum selector_type type, const char *selector,
                     const struct buffer *groups, struct larder_error *error);

/* What a filter asks of a response. Zero is not known, and passes. */
struct facts {
    int status;
    const char *type; /* as media_type_of() gives it */
    bool has_size;
    int64_t size;
    larder_time stored_at;
};

/* A response, as the index has it. Only `uri` is required. */
struct candidate {
    const struct keys *keys; /* of its cache */
    const struct uri *uri;
    const struct aliases *aliases;
    const struct buffer *groups;
    struct facts facts;
};

/* True without memory. */
bool condition_selects(const struct condition *condition, const struct candidate *candidate);

/* The part of that which concerns the filter. The indexes call it for each candidate that they
 * find. */
bool condition_passes(const struct filter *only, const struct candidate *candidate);
bool condition_passes_status(const struct filter *only, int status);
/* Whether what is indexed under `keyed`, whose host may be wild, may be served at `origin`. */
bool condition_reaches(const struct origin *origin, const struct keys *keys,
                       const struct origin *keyed);

/* A range is one of these, and then a text. */
enum {
    RANGE_EQUAL = '=',
    RANGE_STARTS = '*'
};

/*
 * Replaces a list of strings with the ranges of texts that the condition selects in a form. Under
 * keys that merge spellings, FORM_EXACT takes in FORM_MERGED. `keys` may be NULL.
 */
void condition_ranges(const struct condition *condition, const struct keys *keys, int form,
                      struct buffer *ranges);
bool ranges_contain(const struct buffer *ranges, const char *text);
