-- Of every host. Ignores :host.
/* origins */ SELECT id, cache, host, scheme, port FROM origins WHERE id >= :first_id ORDER BY id;
/* origins_of_host */ SELECT id, cache, host, scheme, port FROM origins
    WHERE host = :host AND id >= :first_id ORDER BY id;
-- One URI's variants.
/* target */ SELECT stored_id AS id FROM origins CROSS JOIN uris ON uri = origin || :key
    WHERE origins.id = :origin_id AND origin_id = :origin_id AND stored_id > :after_id
      AND stored_id NOT IN purged ORDER BY stored_id;
/* group */ SELECT stored_id AS id FROM memberships
    WHERE origin_id = :origin_id AND name = :key AND stored_id > :after_id
      AND stored_id NOT IN purged ORDER BY stored_id;
-- A prefix.
/* range */ SELECT stored_id AS id, substr(uri, length(origin) + 1) AS target
    FROM origins CROSS JOIN uris ON uri > origin || :after AND uri < origin || :before
    WHERE origins.id = :origin_id AND origin_id = :origin_id AND stored_id NOT IN purged ORDER BY uri, stored_id;
-- The same, for a filter that no 200 passes.
/* unusual */ SELECT id, target FROM stored INDEXED BY stored_unusual
    WHERE origin_id = :origin_id AND target > :after AND target < :before AND status != 200
      AND id NOT IN purged ORDER BY target, id;
/* facts */ SELECT target, status, size, stored_at, (SELECT name FROM content_types WHERE id = type_id) AS type
    FROM stored WHERE id = :id;
-- Selectors may overlap. A count keeps what it has met here, where it can spill to disk.
/* seen_reset */ CREATE TEMP TABLE IF NOT EXISTS seen (id INTEGER PRIMARY KEY);
    DELETE FROM seen;
/* seen_add */ INSERT OR IGNORE INTO seen VALUES (:id);
/* was_seen */ SELECT 1 FROM seen WHERE id = :id;
-- An operator's condition is appended.
/* where */ SELECT id, uri FROM responses;
