/* An invalidation event. Every route in builds one of these, and hands it to invalidation_run(). */
#pragma once

#include "engine/events/filter.h"
#include "engine/events/selector.h"

/* What becomes of the uncacheable attribute. Stored in the database. */
enum attribute {
    ATTRIBUTE_UNCHANGED,
    ATTRIBUTE_SET,   /* always with a purge */
    ATTRIBUTE_CLEAR, /* invalidates nothing */
};

/* What is done to each selected response. */
enum change {
    CHANGE_INVALIDATE, /* it may not be used until it has been validated */
    CHANGE_PURGE,      /* it is removed */
    CHANGE_EXPIRE,     /* it becomes stale: a soft purge */
};

struct event {
    enum selector_type type;
    bool purge, soft; /* never both */
    bool refresh;     /* what it selects is to be fetched again */
    enum attribute attribute;
    bool keeps_spelling; /* only for a list of URLs to fetch: they are checked, not normalized */
    struct filter only;
    const char
        *via; /* borrowed: the larders that have forwarded it, or NULL. It is not journaled. */
    /* Lists of strings. */
    struct buffer selectors; /* normalized */
    struct buffer groups;
    struct buffer ignored; /* selectors that were outside the sender's scope */
};

#define EVENT(name) AUTO(event_free) struct event name = {0}
void event_free(struct event *event);

enum change event_change(const struct event *event);

struct event_limits {
    int64_t size;
    int64_t selectors;
};

/* The draft's JSON format. Decodes `document` in place. */
bool event_parse(struct buffer *document, const struct event_limits *limits, struct event *event,
                 struct larder_error *error);

/* Checks the selector against the event's type, which must be set, and normalizes it. */
bool event_add_selector(struct event *event, struct slice text, struct larder_error *error);
void event_select_everything(struct event *event);

/* Whether it is whole and within the limits. */
bool event_check(const struct event *event, const struct event_limits *limits,
                 struct larder_error *error);

/* Appends its members, except `ignored` and `refresh`, to an open JSON object. */
void event_put(struct buffer *out, const struct event *event);
/* Appends a short line about it, for people. */
void event_summarize(struct buffer *out, const struct event *event);
