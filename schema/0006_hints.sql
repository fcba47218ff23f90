-- Hints for invalidations that matched nothing; and hosts lose their final dot.

CREATE TABLE hints (
    id             INTEGER NOT NULL,  -- the journal entry
    position       INTEGER NOT NULL,
    reasons        INTEGER NOT NULL,  -- flags: how what is stored differs from what was sent
    selector       TEXT NOT NULL,     -- what was sent; '' if the hint is about no selector
    group_name     TEXT NOT NULL,
    instead_type   INTEGER NOT NULL,  -- 0 uri, 1 uri-prefix, 2 origin, 3 group
    instead        TEXT NOT NULL,     -- what to send instead; '' if nothing is known
    instead_group  TEXT NOT NULL,
    PRIMARY KEY (id, position)
) WITHOUT ROWID;

CREATE TRIGGER entry_removed AFTER DELETE ON journal BEGIN
    DELETE FROM hints WHERE id = OLD.id;
END;

-- "a.example." is now "a.example". An external cache has no files to read again, so rows are moved.
CREATE TEMP TABLE dotted AS
SELECT id, cache, scheme, port, rtrim(host, '.') AS host,
       replace(origin, '//' || host, '//' || rtrim(host, '.')) AS origin
FROM origins WHERE host GLOB '*[^.]*.';

INSERT OR IGNORE INTO origins (cache, host, scheme, port, origin)
SELECT cache, host, scheme, port, origin FROM dotted;

CREATE TEMP TABLE moves AS
SELECT dotted.id AS old_id, origins.id AS new_id
FROM dotted JOIN origins USING (host, cache, scheme, port);

UPDATE stored SET origin_id = (SELECT new_id FROM moves WHERE old_id = origin_id)
WHERE origin_id IN (SELECT old_id FROM moves);
UPDATE memberships SET origin_id = (SELECT new_id FROM moves WHERE old_id = origin_id)
WHERE origin_id IN (SELECT old_id FROM moves);
UPDATE aliases SET origin_id = (SELECT new_id FROM moves WHERE old_id = origin_id)
WHERE origin_id IN (SELECT old_id FROM moves);
UPDATE OR REPLACE aliases SET host = rtrim(host, '.') WHERE host GLOB '*[^.]*.';
DELETE FROM origins WHERE id IN (SELECT old_id FROM moves);
DROP TABLE moves;
DROP TABLE dotted;

INSERT INTO marks (host, kind, text, scheme, port, id, at, purge_id, purge_at)
SELECT rtrim(host, '.'), kind, text, scheme, port, id, at, purge_id, purge_at
FROM marks WHERE host GLOB '*[^.]*.'
ON CONFLICT DO UPDATE SET id = max(id, excluded.id), at = max(at, excluded.at),
    purge_id = max(purge_id, excluded.purge_id), purge_at = max(purge_at, excluded.purge_at);
DELETE FROM marks WHERE host GLOB '*[^.]*.';

UPDATE OR REPLACE uncacheable
SET host = rtrim(host, '.'),
    uri = substr(uri, 1, instr(uri, '//') + 1) || rtrim(host, '.')
          || substr(uri, instr(uri, '//') + 2 + length(host))
WHERE host GLOB '*[^.]*.';
