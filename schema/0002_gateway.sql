-- What the gateway needs to find a variant and to keep within its size, and the uncacheable attribute.

ALTER TABLE caches ADD COLUMN footprint INTEGER NOT NULL DEFAULT 0;  -- the sum of its rows'

-- These three are NULL in every cache but the gateway.
ALTER TABLE stored ADD COLUMN vary TEXT;          -- the names of the fields that select it
ALTER TABLE stored ADD COLUMN footprint INTEGER;  -- bytes of disk
ALTER TABLE stored ADD COLUMN worth INTEGER;      -- grows with use; the least is evicted first

CREATE INDEX stored_by_worth ON stored (worth) WHERE worth IS NOT NULL;
CREATE INDEX stored_by_decay ON stored (iif(invalidated_by IS NULL, expires_at, 0))
WHERE worth IS NOT NULL;

-- 1 if the entry sets the uncacheable attribute on what it selects, 2 if it clears it.
ALTER TABLE journal ADD COLUMN attribute INTEGER NOT NULL DEFAULT 0;

-- Each is also in marks, under kinds 3 (a target) and 4 (the start of targets).
CREATE TABLE uncacheable (
    host    TEXT NOT NULL,
    uri     TEXT NOT NULL,
    prefix  INTEGER NOT NULL,
    id      INTEGER NOT NULL,  -- the journal entry that set it
    at      INTEGER NOT NULL,
    actor   TEXT NOT NULL,
    PRIMARY KEY (host, uri, prefix)
) WITHOUT ROWID;
