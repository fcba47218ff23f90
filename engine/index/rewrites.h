/* The mistakes that people make in a target or a group's name, and how to undo each. */
#pragma once

#include "engine/events/hint.h"
#include "engine/index/probe.h"

struct rewrite_input {
    struct prober *prober;
    int64_t origin_id; /* whose stored targets or groups may be consulted */
    bool is_group;
    const char *text;  /* the group's name, or else a normalized target */
    const char *signs; /* the rewrite's */
};

struct rewrite {
    unsigned types; /* a bit for each selector type that it applies to */
    unsigned reasons;
    const char *signs; /* it applies only to a text with one of these bytes; NULL for any text */
    /* Appends what may have been meant to a list of strings, likeliest first. */
    void (*list)(const struct rewrite_input *input, struct buffer *candidates);
    int most_hints;
    enum {
        AS_SENT,
        AS_URI,
        AS_PREFIX
    } send;
};

/* Ends with a row of zeros. A row is skipped if an earlier one gave a hint with its reason. */
extern const struct rewrite rewrites[];
