/* A node's position in the stream, and who has yet to apply its entries. All need a transaction. */
#pragma once

#include "engine/fleet/message.h"

struct replica_state {
    char stream[UID_SIZE];
    char digest[UID_SIZE]; /* of the message at `position`, or empty */
    int64_t position;      /* journaled up to here */
    int64_t applied;       /* and in effect up to here */
};

struct stream_state {
    char id[UID_SIZE];
    int64_t first, last;
    bool rewritten; /* another message is where this node stopped reading */
};

struct replica_state replica_state(struct db *db);
void replica_members(struct db *db, struct buffer *nodes);

/* Notes that one of this node's own journal entries must reach the others. */
void replica_post(struct db *db, int64_t id);
/* False once every member has applied the entry. Otherwise lists those known not to have. */
bool replica_owed(struct db *db, const struct config *config, int64_t id, struct buffer *nodes);

/* On connecting: checks whether the stream has been replaced, or has dropped messages. */
void replica_meet_stream(struct db *db, const struct config *config,
                         const struct stream_state *stream);
/*
 * Journals a message. A jump in `sequence` must be a true gap in the stream. `purged` says whether
 * this transaction has purged everything already.
 */
void replica_receive(struct db *db, const struct config *config, int64_t sequence,
                     const struct message *message, bool *purged);
/* Removes from the outbox the entries that every member has. True if there were any. */
bool replica_settle(struct db *db, const struct config *config);
