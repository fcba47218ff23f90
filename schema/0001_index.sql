-- The index: what each cache holds, and the journal of invalidations.
--
-- Times in tables are microseconds since the Unix epoch. The three views at the end are the public
-- interface, and give Unix seconds; the tables may change from release to release.

CREATE TABLE caches (
    name        TEXT PRIMARY KEY,
    type        TEXT NOT NULL,
    settings    TEXT,                       -- a digest of those that decide how files are read
    indexed_as  TEXT,                       -- the same, once every file has been read that way
    seen        INTEGER NOT NULL DEFAULT 0, -- whether its directory has ever existed
    unindexed   INTEGER NOT NULL DEFAULT 0, -- counts of strays, kept by triggers
    unreadable  INTEGER NOT NULL DEFAULT 0
) WITHOUT ROWID;

-- One row for each origin in each cache.
CREATE TABLE origins (
    id      INTEGER PRIMARY KEY,
    cache   TEXT NOT NULL,
    host    TEXT NOT NULL,
    scheme  INTEGER NOT NULL,  -- 1 http, 2 https, 0 if the cache's key does not say
    port    INTEGER NOT NULL,  -- -1 if the cache's key does not say
    origin  TEXT NOT NULL,     -- as people write it
    UNIQUE (host, cache, scheme, port)
);
CREATE INDEX origins_by_host ON origins (host);
CREATE INDEX origins_by_name ON origins (origin);  -- for queries on the views

-- Also the scanner's queue and the watcher's map, so that neither grows in memory.
CREATE TABLE directories (
    id     INTEGER PRIMARY KEY,
    cache  TEXT NOT NULL,
    path   TEXT NOT NULL,  -- beneath the cache's own: '' or ending in '/'
    watch  INTEGER,        -- the inotify watch, if it has one
    stamp  INTEGER,        -- how it looked when last listed, for those that have none
    due    INTEGER,        -- the round in which it was found to need listing
    UNIQUE (cache, path)
);
CREATE INDEX directories_by_watch ON directories (watch);
CREATE INDEX directories_due ON directories (due) WHERE due IS NOT NULL;

-- One row for each stored response. Its headers and body stay in the cache's file.
CREATE TABLE stored (
    id              INTEGER PRIMARY KEY,
    origin_id       INTEGER NOT NULL,
    target          TEXT NOT NULL,     -- the normalized path and query
    variant         BLOB,              -- a digest of the values that select it
    directory_id    INTEGER NOT NULL,
    name            TEXT NOT NULL,     -- of the file
    stamp           INTEGER NOT NULL,  -- a digest of the file's inode, size and change time
    status          INTEGER NOT NULL,
    size            INTEGER NOT NULL,  -- of the body
    stored_at       INTEGER NOT NULL,
    age             INTEGER NOT NULL,  -- at stored_at
    expires_at      INTEGER NOT NULL,
    refresh_for     INTEGER NOT NULL,  -- past expiry: usable while refreshed in the background
    stale_for       INTEGER NOT NULL,  -- past expiry: usable if the origin fails
    keep_until      INTEGER NOT NULL,  -- its maximum stale time
    failed_at       INTEGER NOT NULL,  -- the last failed refresh, or 0
    epoch           INTEGER NOT NULL,  -- the last journal entry that it has been checked against
    invalidated_by  INTEGER,           -- a journal entry; 0 if found invalid; NULL if valid
    review_at       INTEGER,           -- it may be a slow fill: judge it again at this time
    last_modified   INTEGER,
    etag            TEXT,
    groups          BLOB               -- its rows in memberships, each name followed by NUL
);
CREATE INDEX stored_by_target ON stored (origin_id, target);
-- Names are digests, so their start is as good as the whole.
CREATE INDEX stored_by_file ON stored (directory_id, substr(name, 1, 8));
CREATE INDEX stored_by_deadline ON stored (keep_until);
CREATE INDEX stored_to_review ON stored (review_at) WHERE review_at IS NOT NULL;

CREATE TABLE memberships (
    origin_id  INTEGER NOT NULL,
    name       TEXT NOT NULL,
    stored_id  INTEGER NOT NULL,
    PRIMARY KEY (origin_id, name, stored_id)
) WITHOUT ROWID;

-- Files and directories that could not be indexed, and why.
CREATE TABLE strays (
    directory_id  INTEGER NOT NULL,
    name          TEXT NOT NULL,     -- '' for the directory itself
    cache         TEXT NOT NULL,
    blocks        INTEGER NOT NULL,  -- whether it keeps invalidations from being confirmed
    reason        TEXT NOT NULL,
    PRIMARY KEY (directory_id, name)
) WITHOUT ROWID;
CREATE INDEX strays_blocking ON strays (directory_id) WHERE blocks;

CREATE TRIGGER stray_added AFTER INSERT ON strays BEGIN
    UPDATE caches SET unindexed = unindexed + NOT NEW.blocks, unreadable = unreadable + NEW.blocks
    WHERE name = NEW.cache;
END;

CREATE TRIGGER stray_removed AFTER DELETE ON strays BEGIN
    UPDATE caches SET unindexed = unindexed - NOT OLD.blocks, unreadable = unreadable - OLD.blocks
    WHERE name = OLD.cache;
END;

CREATE TRIGGER cache_removed AFTER DELETE ON caches BEGIN
    DELETE FROM memberships WHERE origin_id IN (SELECT id FROM origins WHERE cache = OLD.name);
    DELETE FROM stored WHERE origin_id IN (SELECT id FROM origins WHERE cache = OLD.name);
    DELETE FROM origins WHERE cache = OLD.name;
    DELETE FROM strays WHERE cache = OLD.name;
    DELETE FROM directories WHERE cache = OLD.name;
END;

CREATE TABLE journal (
    id           INTEGER PRIMARY KEY,
    at           INTEGER NOT NULL,
    actor        TEXT NOT NULL,
    type         TEXT NOT NULL,
    purge        INTEGER NOT NULL,
    state        TEXT NOT NULL,               -- 'pending', 'effective' or 'done'
    matched      INTEGER NOT NULL DEFAULT 0,
    late         INTEGER NOT NULL DEFAULT 0,  -- fills caught after it was done
    finished_at  INTEGER,
    synced       INTEGER NOT NULL DEFAULT 0,  -- until its file changes are on disk, it is replayed
    error        TEXT                         -- what is holding it up
);
CREATE INDEX journal_open ON journal (id) WHERE state != 'done';
CREATE INDEX journal_unsynced ON journal (id) WHERE NOT synced;

-- The large, unchanging part of each journal entry, as JSON arrays.
CREATE TABLE events (
    id         INTEGER PRIMARY KEY,
    selectors  TEXT NOT NULL,
    groups     TEXT NOT NULL,
    ignored    TEXT NOT NULL
);

-- The journal turned inside out: for each thing ever selected, the latest entry that selected it.
-- It answers "was this response invalidated?" in a few probes, however long the journal is.
CREATE TABLE marks (
    host      TEXT NOT NULL,     -- '*' for everything
    kind      INTEGER NOT NULL,  -- 0 a target, 1 the start of targets, 2 a group
    text      TEXT NOT NULL,
    scheme    INTEGER NOT NULL,
    port      INTEGER NOT NULL,
    id        INTEGER NOT NULL,
    at        INTEGER NOT NULL,
    purge_id  INTEGER NOT NULL,  -- the latest that purged it, or 0
    purge_at  INTEGER NOT NULL,
    PRIMARY KEY (host, kind, text, scheme, port)
) WITHOUT ROWID;

-- Work that a command has asked of whichever process keeps the index.
CREATE TABLE chores (
    id       INTEGER PRIMARY KEY AUTOINCREMENT,
    kind     INTEGER NOT NULL,
    done_at  INTEGER,
    count    INTEGER NOT NULL DEFAULT 0,
    error    TEXT
);

CREATE TABLE tokens (
    name        TEXT PRIMARY KEY,
    digest      BLOB NOT NULL UNIQUE,
    scope       TEXT NOT NULL,  -- '*', or URI prefixes separated by spaces
    created_at  INTEGER NOT NULL
) WITHOUT ROWID;

CREATE VIEW responses AS
SELECT origins.cache,
       origins.origin || stored.target AS uri,
       stored.status,
       stored.size,
       stored.stored_at / 1000000 AS stored_at,
       stored.expires_at / 1000000 AS expires_at,
       CASE WHEN stored.invalidated_by IS NOT NULL THEN 'invalid'
            WHEN stored.expires_at > (julianday('now') - 2440587.5) * 86400e6 THEN 'fresh'
            ELSE 'stale' END AS state,
       (stored.expires_at + max(stored.stale_for, stored.refresh_for)) / 1000000 AS stale_until,
       origins.origin,
       stored.target,
       stored.id
FROM origins JOIN stored ON stored.origin_id = origins.id;

CREATE VIEW response_groups AS
SELECT origins.origin || stored.target AS uri,
       memberships.name,
       origins.cache,
       origins.origin,
       stored.id AS response_id
FROM origins
JOIN memberships ON memberships.origin_id = origins.id
JOIN stored ON stored.id = memberships.stored_id;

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
       error
FROM journal JOIN events USING (id);
