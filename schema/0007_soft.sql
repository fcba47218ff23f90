-- Soft purges, which make responses stale instead of unusable.

ALTER TABLE journal ADD COLUMN soft INTEGER NOT NULL DEFAULT 0;

-- The latest entry that is not soft, or 0. NULL if that is the latest of all.
ALTER TABLE marks ADD COLUMN hard_id INTEGER;
ALTER TABLE marks ADD COLUMN hard_at INTEGER;

-- The rows that an unfinished soft purge has met, so that it counts each once.
CREATE TABLE expired_rows (
    entry_id   INTEGER NOT NULL,
    stored_id  INTEGER NOT NULL,
    PRIMARY KEY (entry_id, stored_id)
) WITHOUT ROWID;

DROP VIEW invalidations;
CREATE VIEW invalidations AS
SELECT id,
       at / 1000000 AS received_at,
       actor,
       type,
       selectors,
       groups,
       purge,
       state,
       matched,
       late,
       ignored,
       (finished_at - at) / 1000.0 AS milliseconds,
       error,
       soft
FROM journal JOIN events USING (id);
