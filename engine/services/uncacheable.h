/*
 * The uncacheable attribute, after draft-haynes-nfsv4-uncacheable: set on a URI as on a file, or on
 * a prefix as on a directory. Changing it is an event (see struct event), and so is journaled.
 */
#pragma once

#include "engine/indexer/access.h"

struct rule {
    const char *text;
    const struct uri *uri;
    bool prefix;
    larder_time at;
    const char *actor;
};

typedef void rule_visitor(void *context, const struct rule *rule);

/*
 * Visits the rules that lie within the scope. Given an event of one selector, visits instead the
 * rules that make all it selects uncacheable.
 */
bool uncacheable_visit(struct larder *larder, const struct scope *scope, const struct event *about,
                       rule_visitor *visit, void *context, struct larder_error *error);
/* Appends those rules as a JSON array. `name` is as in json_open(). */
bool uncacheable_put(struct larder *larder, const struct scope *scope, const struct event *about,
                     const char *name, struct buffer *out, struct larder_error *error);

/* Makes the event one that sets or clears the attribute. */
void uncacheable_make_event(struct event *event, bool set);
/* Fails, saying why, unless each of the event's selectors is exactly a rule. */
bool uncacheable_check_clear(struct larder *larder, const struct event *event,
                             struct larder_error *error);
