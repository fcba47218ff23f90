-- Hits that no purge would have reached. engine/index/unreached.h has the rules and the bounds.

CREATE TABLE unreached (
    id             INTEGER PRIMARY KEY AUTOINCREMENT,
    uri            TEXT NOT NULL UNIQUE,
    host           TEXT NOT NULL,
    cache          TEXT NOT NULL,     -- the one whose log had the hit
    hit_at         INTEGER NOT NULL,  -- when the latest began
    watched_since  INTEGER NOT NULL,  -- since then, the URI has selected no valid row
    made_at        INTEGER NOT NULL,  -- if it was older than a purge, a row must be as old as this
    cause          INTEGER,           -- enum unreached_cause; NULL while it is only a suspect
    purged_by      INTEGER NOT NULL DEFAULT 0  -- the journal entry that it was served in spite of
);

-- When a response that was served may last have left no row behind. Kept only with a traffic-log.
CREATE TABLE departures (
    removed_at  INTEGER NOT NULL,  -- a valid row was removed or invalidated
    unseen_at   INTEGER NOT NULL   -- a file may have come and gone without being read
);
INSERT INTO departures VALUES (0, 0);
