-- Forwarding: carrying each invalidation on to the caches in front, which are called targets.

-- This larder's name in the Larder-Via header, by which it knows an invalidation that comes back.
CREATE TABLE forward_name (name TEXT NOT NULL);
INSERT INTO forward_name VALUES (lower(hex(randomblob(8))));

CREATE TABLE forward_targets (
    name        TEXT PRIMARY KEY,
    error       TEXT,                        -- of the latest request, if it failed
    is_refused  INTEGER NOT NULL DEFAULT 0,  -- and that will not pass by itself
    accepted    INTEGER NOT NULL DEFAULT 0   -- entries, ever
) WITHOUT ROWID;

-- A target's place in the journal: one row for each entry that concerns it.
CREATE TABLE forward_entries (
    entry        INTEGER NOT NULL,
    target       TEXT NOT NULL,
    via          TEXT NOT NULL,              -- the larders that it has passed, this one last
    waits_for    INTEGER,                    -- the entry whose items cover it; NULL until it has items
    is_sent      INTEGER NOT NULL DEFAULT 0,
    sent_at      INTEGER,
    shortfall    TEXT,                       -- why its items may not cover it
    has_untagged INTEGER NOT NULL DEFAULT 0, -- it has met a response whose tag the target did not see
    urls         INTEGER NOT NULL DEFAULT 0, -- how many have been noted for it
    PRIMARY KEY (entry, target)
) WITHOUT ROWID;
CREATE INDEX forward_entries_unsent ON forward_entries (target, waits_for) WHERE NOT is_sent;
CREATE INDEX forward_entries_short ON forward_entries (target) WHERE shortfall IS NOT NULL;

-- What is to be sent. Those that are alike but for their entry and text can share a request.
CREATE TABLE forward_items (
    id        INTEGER PRIMARY KEY AUTOINCREMENT,
    target    TEXT NOT NULL,
    entry     INTEGER NOT NULL,
    is_ready  INTEGER NOT NULL,  -- its entry is done everywhere
    type      INTEGER NOT NULL,  -- enum selector_type
    change    INTEGER NOT NULL,  -- enum change
    origin    TEXT NOT NULL,
    via       TEXT NOT NULL,
    filter    TEXT NOT NULL,
    text      TEXT NOT NULL      -- a path and query, or a tag
);
CREATE INDEX forward_items_in_order ON forward_items (target, type) WHERE is_ready;
CREATE INDEX forward_items_by_entry ON forward_items (target, entry);
CREATE INDEX forward_items_by_text ON forward_items (target, text);

-- Whether the latest response that a group selected at a host showed that tag to the target.
CREATE TABLE forward_hosts (
    target     TEXT NOT NULL,
    host       TEXT NOT NULL,
    sees_tags  INTEGER NOT NULL,
    PRIMARY KEY (target, host)
) WITHOUT ROWID;

CREATE TRIGGER forwarded_entry_removed AFTER DELETE ON journal BEGIN
    DELETE FROM forward_entries WHERE entry = OLD.id;
END;

CREATE VIEW forwards AS
SELECT entry AS invalidation_id,
       target,
       CASE WHEN shortfall IS NOT NULL OR (NOT is_sent AND waits_for IS NOT NULL AND is_refused) THEN 'failed'
            WHEN is_sent THEN 'accepted' ELSE 'waiting' END AS state,
       coalesce(shortfall, iif(is_sent, NULL, error)) AS error,
       sent_at / 1000000 AS sent_at
FROM forward_entries LEFT JOIN forward_targets ON name = target;
