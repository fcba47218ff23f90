-- Responses that should not have been shared, and uncacheable rules that a web server does not have.

-- The signs that a response was meant for one visitor, separated by spaces: 'private', 'no-store',
-- 'set-cookie' and 'set-cookie=NAME'. NULL if it has none. It is 'unknown' if its headers could not be
-- read, and so is every older row until its file has been read again.
ALTER TABLE stored ADD COLUMN private_signs TEXT DEFAULT 'unknown';
CREATE INDEX stored_private ON stored (origin_id, target) WHERE private_signs != 'unknown';
CREATE INDEX stored_unexamined ON stored (origin_id)
WHERE private_signs = 'unknown' AND invalidated_by IS NULL;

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
       stored.private_signs AS private
FROM origins JOIN stored ON stored.origin_id = origins.id;

-- The uncacheable rules that a cache's web server is known to have loaded.
CREATE TABLE confirmed_rules (
    uri        TEXT NOT NULL,
    prefix     INTEGER NOT NULL,
    cache      TEXT NOT NULL,
    at         INTEGER NOT NULL,
    broken_at  INTEGER,  -- when the server stored a response in spite of it
    PRIMARY KEY (uri, prefix, cache)
) WITHOUT ROWID;

CREATE TRIGGER rule_removed AFTER DELETE ON uncacheable BEGIN
    DELETE FROM confirmed_rules WHERE uri = OLD.uri AND prefix = OLD.prefix;
END;

CREATE TRIGGER confirming_cache_removed AFTER DELETE ON caches BEGIN
    DELETE FROM confirmed_rules WHERE cache = OLD.name;
END;
