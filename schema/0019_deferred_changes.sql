-- Changes to rows of stored that wait until after the answer. Listing an id writes far fewer pages than
-- changing its row does.
CREATE TABLE purged (id INTEGER PRIMARY KEY);
CREATE TABLE invalidated (
    id     INTEGER PRIMARY KEY,
    entry  INTEGER NOT NULL  -- in the journal
);

-- stored, as it will be after those changes. Queries read this.
CREATE VIEW settled AS
SELECT id, origin_id, target, variant, directory_id, name, stamp, status, size, stored_at, age, expires_at,
       refresh_for, stale_for, keep_until, failed_at, epoch, review_at, last_modified, etag, groups, vary,
       footprint, worth, private_signs, is_secondary, type_id,
       coalesce((SELECT entry FROM invalidated WHERE invalidated.id = stored.id), invalidated_by) AS invalidated_by
FROM stored WHERE id NOT IN purged;

DROP TRIGGER cache_removed;
CREATE TRIGGER cache_removed AFTER DELETE ON caches BEGIN
    DELETE FROM memberships WHERE origin_id IN (SELECT id FROM origins WHERE cache = OLD.name);
    DELETE FROM uris WHERE origin_id IN (SELECT id FROM origins WHERE cache = OLD.name);
    DELETE FROM purged WHERE (SELECT origin_id FROM stored WHERE stored.id = purged.id)
        IN (SELECT id FROM origins WHERE cache = OLD.name);
    DELETE FROM invalidated WHERE (SELECT origin_id FROM stored WHERE stored.id = invalidated.id)
        IN (SELECT id FROM origins WHERE cache = OLD.name);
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
JOIN settled AS stored ON stored.id = uris.stored_id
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
JOIN settled AS stored ON stored.id = memberships.stored_id;

DROP VIEW counted_totals;
CREATE VIEW counted_totals AS
SELECT origin_id,
       sum(invalidated_by IS NULL) AS valid,
       sum(invalidated_by IS NULL AND expires_at <= (SELECT at FROM totals_clock)) AS expired,
       (SELECT count(*) FROM memberships CROSS JOIN settled AS member ON member.id = stored_id
        WHERE memberships.origin_id = stored.origin_id AND memberships.name = '(unreadable headers)'
          AND member.invalidated_by IS NULL) AS unknown_groups,
       sum(invalidated_by IS NOT NULL) AS invalid,
       sum(size) AS bytes
FROM settled AS stored GROUP BY origin_id;

DROP VIEW counted_expiries;
CREATE VIEW counted_expiries AS
SELECT expires_at, origin_id, count(*) AS responses FROM settled
WHERE invalidated_by IS NULL GROUP BY expires_at, origin_id;

DROP VIEW counted_group_sizes;
CREATE VIEW counted_group_sizes AS
SELECT origin_id, name, count(*) AS responses FROM memberships WHERE stored_id NOT IN purged
GROUP BY origin_id, name HAVING count(*) > 1;
