/*
 * What the journal owes to the targets (targets/target.h). All run inside a transaction.
 *
 *  1. An entry gets a row for each target that it concerns, in the transaction that journals it.
 *  2. While it is applied, it notes the URLs that a target may need in place of its selectors.
 *  3. Once it is done everywhere, forward/plan.c turns it into items that the target can take.
 *  4. An item is removed only after the target has accepted it, or for a wider one.
 */
#pragma once

#include "engine/index/rows.h"

struct forward_item {
    const struct target *target;
    int64_t entry;
    bool is_ready;
    enum change change;
    const char *via, *filter;
};

/* For an entry that has come to this node first. */
void forwards_post(struct db *db, const struct config *config, int64_t entry,
                   const struct event *event);
/* `text` is a target, or a tag. `origin` may be NULL for everything. */
void forwards_add_item(struct db *db, const struct forward_item *item, enum selector_type type,
                       const struct origin *origin, const char *text);
/* For a row that is about to be changed for the entry. `root` is its cache's directory, open.
 * A late fill is sent by itself, since a target may have fetched it after it was told. */
void forwards_note_row(struct db *db, const struct config *config, const struct row *row, int root,
                       int64_t entry, const struct event *event);

/* How far each target has got with one entry. */
struct forward_state {
    const char *target, *state; /* "waiting", "accepted" or "failed" */
    const char *error;          /* or "" */
};

/* Replaces a list that forward_state_next() reads. */
void forwards_load(struct db *db, int64_t entry, struct buffer *states);
/* The one after `state`, or the first if that is zero. */
bool forward_state_next(const struct buffer *states, struct forward_state *state);
/* Appends a member to an open JSON object, unless there are none. */
void forwards_put(struct buffer *out, const struct buffer *states);
