-- Of every host. Ignores :host.
/* origins */ SELECT id, cache, host, scheme, port FROM origins WHERE id >= :first_id ORDER BY id;
/* origins_of_host */ SELECT id, cache, host, scheme, port FROM origins
    WHERE host = :host AND id >= :first_id ORDER BY id;
-- One URI's variants.
/* target */ SELECT id FROM stored
    WHERE origin_id = :origin_id AND target = :key AND id > :after_id ORDER BY id;
/* group */ SELECT stored_id AS id FROM memberships
    WHERE origin_id = :origin_id AND name = :key AND stored_id > :after_id ORDER BY stored_id;
-- A prefix.
/* range */ SELECT id, target FROM stored
    WHERE origin_id = :origin_id AND target > :after AND target < :before ORDER BY target, id;
-- Selectors may overlap. A count keeps what it has met here, where it can spill to disk.
/* seen_reset */ CREATE TEMP TABLE IF NOT EXISTS seen (id INTEGER PRIMARY KEY);
    DELETE FROM seen;
/* seen_add */ INSERT OR IGNORE INTO seen VALUES (:id);
