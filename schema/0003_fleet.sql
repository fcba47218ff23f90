-- What a node knows of its fleet. All of it stays empty without a [fleet] section.

-- The name by which every node knows the entry, so that a message which comes twice counts once.
ALTER TABLE journal ADD COLUMN uid TEXT;
-- For an entry that came from the stream, its place there.
ALTER TABLE journal ADD COLUMN sequence INTEGER;
CREATE INDEX journal_by_uid ON journal (uid) WHERE uid IS NOT NULL;

-- One row.
CREATE TABLE fleet (
    instance  TEXT NOT NULL,     -- random, to tell this node from another of the same name
    stream    TEXT NOT NULL,     -- random, made with the stream, to tell it from its successor
    position  INTEGER NOT NULL,  -- every message up to this one has been journaled
    digest    TEXT NOT NULL      -- of that message, to notice a stream that was wound back; or ''
);
INSERT INTO fleet VALUES ('', '', 0, '');

CREATE TABLE members (
    node     TEXT PRIMARY KEY,
    applied  INTEGER NOT NULL    -- it has applied every message up to this one
) WITHOUT ROWID;

-- This node's own journal entries, until every member has applied them.
CREATE TABLE outbox (
    id        INTEGER PRIMARY KEY,
    sequence  INTEGER             -- of its last message, once that is known to be in the stream
);
CREATE INDEX outbox_by_sequence ON outbox (sequence);
