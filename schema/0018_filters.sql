-- Filters, and views that answer by index.

-- An event's member "only", as JSON.
ALTER TABLE events ADD COLUMN filter TEXT;

-- An entry with a filter cannot share a tombstone with another, so its id is part of the key.
CREATE TABLE new_tombstones (
    host       TEXT NOT NULL,
    kind       INTEGER NOT NULL,
    text       TEXT NOT NULL,
    filter_id  INTEGER NOT NULL,  -- the journal entry, if it has a filter; else 0
    scheme     INTEGER NOT NULL,
    port       INTEGER NOT NULL,
    id         INTEGER NOT NULL,
    at         INTEGER NOT NULL,
    purge_id   INTEGER NOT NULL,
    purge_at   INTEGER NOT NULL,
    hard_id    INTEGER,
    hard_at    INTEGER,
    caught_id  INTEGER NOT NULL DEFAULT 0,
    PRIMARY KEY (host, kind, text, filter_id, scheme, port)
) WITHOUT ROWID;
INSERT INTO new_tombstones
SELECT host, kind, text, 0, scheme, port, id, at, purge_id, purge_at, hard_id, hard_at, caught_id FROM tombstones;
DROP TABLE tombstones;
ALTER TABLE new_tombstones RENAME TO tombstones;
CREATE INDEX tombstones_in_forms ON tombstones (id) WHERE kind >= 16;
CREATE INDEX events_with_filters ON events (id) WHERE filter IS NOT NULL;

-- In lower case, without parameters. There are at most 10,000.
CREATE TABLE content_types (
    id    INTEGER PRIMARY KEY,
    name  TEXT NOT NULL UNIQUE
);
-- NULL if it is not known.
ALTER TABLE stored ADD COLUMN type_id INTEGER;
CREATE INDEX stored_unusual ON stored (origin_id, target) WHERE status != 200;

-- The index of stored by URI. SQLite's own cannot span two tables, so larder keeps this one.
CREATE TABLE uris (
    uri        TEXT NOT NULL,
    stored_id  INTEGER NOT NULL,
    origin_id  INTEGER NOT NULL,
    PRIMARY KEY (uri, stored_id)
) WITHOUT ROWID;
INSERT INTO uris SELECT origin || target, stored.id, origin_id
FROM origins CROSS JOIN stored ON origin_id = origins.id ORDER BY 1, 2;
DROP INDEX stored_by_target;

DROP TRIGGER cache_removed;
CREATE TRIGGER cache_removed AFTER DELETE ON caches BEGIN
    DELETE FROM memberships WHERE origin_id IN (SELECT id FROM origins WHERE cache = OLD.name);
    DELETE FROM uris WHERE origin_id IN (SELECT id FROM origins WHERE cache = OLD.name);
    DELETE FROM stored WHERE origin_id IN (SELECT id FROM origins WHERE cache = OLD.name);
    DELETE FROM origins WHERE cache = OLD.name;
    DELETE FROM unindexed WHERE cache = OLD.name;
    DELETE FROM directories WHERE cache = OLD.name;
END;

-- The conditions that repeat each other let SQLite start from a URI, an origin or an id.
DROP VIEW responses;
CREATE VIEW responses AS
SELECT origins.cache,
       uris.uri,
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
          AND origins.port IN (-1, asked.port) AND pages.target = stored.target) AS hits,
       (SELECT name FROM content_types WHERE id = stored.type_id) AS content_type,
       nullif(stored.invalidated_by, 0) AS invalidated_by
FROM uris
JOIN stored ON stored.id = uris.stored_id
JOIN origins ON origins.id = stored.origin_id AND uris.uri = origins.origin || stored.target
    AND uris.uri BETWEEN origins.origin || '/' AND origins.origin || '0';

DROP VIEW response_groups;
CREATE VIEW response_groups AS
SELECT origins.origin || stored.target AS uri,
       memberships.name,
       origins.cache,
       origins.origin,
       stored.id AS response_id
FROM origins
CROSS JOIN memberships ON memberships.origin_id = origins.id
JOIN stored ON stored.id = memberships.stored_id;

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
       refresh,
       filter AS "only"
FROM journal JOIN events USING (id);
