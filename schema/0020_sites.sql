-- Many sites on one machine.

ALTER TABLE tokens ADD COLUMN read_only INTEGER NOT NULL DEFAULT 0;
ALTER TABLE tokens ADD COLUMN expires_at INTEGER;
ALTER TABLE tokens ADD COLUMN used_at INTEGER;  -- to within a minute

-- Each [site]'s settings that decide how files are read.
CREATE TABLE site_settings (
    origin    TEXT PRIMARY KEY,
    host      TEXT NOT NULL,
    settings  TEXT NOT NULL
) WITHOUT ROWID;

-- The sum of its rows'. Only the gateway's have any.
ALTER TABLE origins ADD COLUMN footprint INTEGER NOT NULL DEFAULT 0;
UPDATE origins SET footprint = counted.footprint
FROM (SELECT origin_id, sum(footprint) AS footprint FROM settled WHERE footprint GROUP BY origin_id) AS counted
WHERE origins.id = counted.origin_id;
CREATE INDEX stored_by_origin_and_worth ON stored (origin_id, worth) WHERE worth IS NOT NULL;

-- So that each cache and each origin can take its turn.
CREATE INDEX directories_due_by_cache ON directories (cache, due) WHERE due IS NOT NULL;
DROP INDEX unindexed_blocking;
CREATE INDEX unindexed_blocking ON unindexed (cache) WHERE blocks;
DROP INDEX refresh_requests_in_order;
CREATE INDEX refresh_requests_in_order ON refresh_requests (origin, is_warm, attempts, visits DESC, length(target))
WHERE result = 0;
