-- What visitors were given, from the servers' traffic logs and the gateway. engine/traffic/tables.h
-- has the bounds of these tables. `backend` is the time that the origin took over the misses and the
-- bypassed requests, and `saved` an estimate of what it would have taken over the others.

-- How far each file has been counted. A file keeps its first line through a rename or a copy.
CREATE TABLE traffic_files (
    log         TEXT NOT NULL,  -- the setting
    first_line  BLOB NOT NULL,  -- a digest
    position    INTEGER NOT NULL,
    read_at     INTEGER NOT NULL,
    PRIMARY KEY (log, first_line)
) WITHOUT ROWID;

-- Each origin as visitors ask for it, with counts that only grow.
CREATE TABLE traffic_origins (
    id        INTEGER PRIMARY KEY,
    host      TEXT NOT NULL,  -- '' for all those for which there was no room
    scheme    INTEGER NOT NULL,
    port      INTEGER NOT NULL,
    cache     TEXT NOT NULL,
    origin    TEXT NOT NULL,
    seen_at   INTEGER NOT NULL DEFAULT 0,
    hits      INTEGER NOT NULL DEFAULT 0,
    stale     INTEGER NOT NULL DEFAULT 0,
    misses    INTEGER NOT NULL DEFAULT 0,
    bypassed  INTEGER NOT NULL DEFAULT 0,
    backend   INTEGER NOT NULL DEFAULT 0,
    saved     INTEGER NOT NULL DEFAULT 0,
    UNIQUE (host, scheme, port, cache)
);

CREATE TABLE traffic_minutes (
    at         INTEGER NOT NULL,
    origin_id  INTEGER NOT NULL,
    hits       INTEGER NOT NULL,
    stale      INTEGER NOT NULL,
    misses     INTEGER NOT NULL,
    bypassed   INTEGER NOT NULL,
    backend    INTEGER NOT NULL,
    saved      INTEGER NOT NULL,
    PRIMARY KEY (at, origin_id)
) WITHOUT ROWID;

-- One row for each page in each hour.
CREATE TABLE traffic_pages (
    origin_id      INTEGER NOT NULL,
    target         TEXT NOT NULL,     -- normalized, and cut short at a secret
    at             INTEGER NOT NULL,
    hits           INTEGER NOT NULL,
    stale          INTEGER NOT NULL,
    misses         INTEGER NOT NULL,
    bypassed       INTEGER NOT NULL,
    backend        INTEGER NOT NULL,
    saved          INTEGER NOT NULL,
    cost           INTEGER NOT NULL,  -- of one fetch, when last measured; 0 if it never was
    streak         INTEGER NOT NULL,  -- the misses since the hour's last hit
    missed_at      INTEGER NOT NULL,  -- when the latest miss ended, or 0
    miss_reason    INTEGER NOT NULL,  -- enum reason in engine/traffic/line.h, of the latest miss
    miss_detail    TEXT NOT NULL,
    bypass_reason  INTEGER NOT NULL,
    bypass_detail  TEXT NOT NULL,
    PRIMARY KEY (origin_id, target, at)
) WITHOUT ROWID;
CREATE INDEX traffic_pages_by_hour ON traffic_pages (at);

CREATE VIEW traffic AS
SELECT cache,
       origin || target AS uri,
       at / 1000000 AS hour,
       pages.hits,
       pages.stale,
       pages.misses,
       pages.bypassed,
       pages.backend / 1e6 AS backend_seconds,
       pages.saved / 1e6 AS saved_seconds,
       origin,
       target
FROM traffic_origins JOIN traffic_pages AS pages ON origin_id = id;

DROP VIEW responses;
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
       stored.id,
       stored.private_signs AS private,
       (SELECT coalesce(sum(pages.hits), 0)
        FROM traffic_origins AS asked CROSS JOIN traffic_pages AS pages ON pages.origin_id = asked.id
        WHERE asked.host = origins.host AND origins.scheme IN (0, asked.scheme)
          AND origins.port IN (-1, asked.port) AND pages.target = stored.target) AS hits
FROM origins JOIN stored ON stored.origin_id = origins.id;
