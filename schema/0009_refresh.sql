-- The queue of requests that refill the caches, for refresh and warm.

ALTER TABLE journal ADD COLUMN refresh INTEGER NOT NULL DEFAULT 0;

-- One run for each journal entry that asks for a refresh, and for each `larder warm`.
CREATE TABLE refresh_runs (
    id        INTEGER PRIMARY KEY AUTOINCREMENT,
    entry_id  INTEGER UNIQUE,              -- NULL for a warm
    at        INTEGER NOT NULL,
    requests  INTEGER NOT NULL DEFAULT 0   -- its rows in refresh_requests, kept by triggers
);

-- A request stays for a while after it has ended, so that it counts once if it is queued again.
CREATE TABLE refresh_requests (
    id        INTEGER PRIMARY KEY,
    run_id    INTEGER NOT NULL,
    cache     TEXT NOT NULL,
    origin    TEXT NOT NULL,
    target    TEXT NOT NULL,               -- spelled as it was stored, not normalized
    encoding  INTEGER NOT NULL,            -- which Accept-Encoding to send
    is_warm   INTEGER NOT NULL,
    outlast   INTEGER NOT NULL,            -- a response that expires by then is renewed; or 0
    result    INTEGER NOT NULL DEFAULT 0,  -- 0 while it is queued
    attempts  INTEGER NOT NULL DEFAULT 0,
    due       INTEGER NOT NULL DEFAULT 0,
    UNIQUE (target, origin, encoding, cache, run_id)
);
CREATE INDEX refresh_requests_in_order ON refresh_requests (is_warm, attempts, length(target))
WHERE result = 0;
CREATE INDEX refresh_requests_by_run ON refresh_requests (run_id, length(target));
-- Finds the one request of a warm --expiring that an origin in refresh_pauses may have.
CREATE INDEX refresh_renewals ON refresh_requests (origin, attempts DESC) WHERE result = 0 AND outlast;

-- How many of a run's requests have each result. Also counts those that were never queued.
CREATE TABLE refresh_tallies (
    run_id   INTEGER NOT NULL,
    result   INTEGER NOT NULL,
    count    INTEGER NOT NULL,
    example  TEXT,  -- a URI
    PRIMARY KEY (run_id, result)
) WITHOUT ROWID;

-- The origins whose latest requests have failed; and, with no failures, those that have yet to answer a
-- warm --expiring.
CREATE TABLE refresh_pauses (
    origin    TEXT PRIMARY KEY,
    failures  INTEGER NOT NULL,
    until     INTEGER NOT NULL
) WITHOUT ROWID;

-- nginx's files that are known to come from larder's own requests, and so are not late fills.
CREATE TABLE own_fills (
    arrived_at  INTEGER NOT NULL,
    inode       INTEGER NOT NULL,
    epoch       INTEGER NOT NULL,  -- the last journal entry before the request
    PRIMARY KEY (arrived_at, inode)
) WITHOUT ROWID;

CREATE TRIGGER refresh_request_added AFTER INSERT ON refresh_requests BEGIN
    UPDATE refresh_runs SET requests = requests + 1 WHERE id = NEW.run_id;
    INSERT INTO refresh_tallies (run_id, result, count) VALUES (NEW.run_id, 0, 1)
    ON CONFLICT DO UPDATE SET count = count + 1;
END;

CREATE TRIGGER refresh_request_moved AFTER UPDATE OF result ON refresh_requests
WHEN NEW.result != OLD.result BEGIN
    UPDATE refresh_tallies SET count = count - 1 WHERE run_id = OLD.run_id AND result = OLD.result;
    INSERT INTO refresh_tallies VALUES (NEW.run_id, NEW.result, 1, NEW.origin || NEW.target)
    ON CONFLICT DO UPDATE SET count = count + 1, example = iif(count, example, excluded.example);
END;

CREATE TRIGGER refresh_request_removed AFTER DELETE ON refresh_requests BEGIN
    UPDATE refresh_runs SET requests = requests - 1 WHERE id = OLD.run_id;
    UPDATE refresh_tallies SET count = count - 1
    WHERE run_id = OLD.run_id AND result = 0 AND OLD.result = 0;
END;

CREATE TRIGGER refresh_run_removed AFTER DELETE ON refresh_runs BEGIN
    DELETE FROM refresh_requests WHERE run_id = OLD.id;
    DELETE FROM refresh_tallies WHERE run_id = OLD.id;
END;

CREATE TRIGGER refreshed_entry_removed AFTER DELETE ON journal BEGIN
    DELETE FROM own_fills WHERE arrived_at < OLD.at;
    DELETE FROM refresh_runs WHERE entry_id = OLD.id;
END;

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
       soft,
       refresh
FROM journal JOIN events USING (id);
