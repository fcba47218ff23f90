/* add */ INSERT OR IGNORE INTO caches (name, type) VALUES (:name, :type);
-- A trigger removes all that belongs to it.
/* remove */ DELETE FROM caches WHERE name = :name;
/* list */ SELECT name, type FROM caches;
/* get */ SELECT settings, indexed_as IS settings AS indexed, seen FROM caches WHERE name = :name;
/* configure */ UPDATE caches SET settings = :settings, indexed_as = NULL, seen = 0
    WHERE name = :name AND settings IS NOT :settings;
/* set_indexed */ UPDATE caches SET indexed_as = settings WHERE indexed_as IS NOT settings;
/* set_seen */ UPDATE caches SET seen = 1 WHERE name = :name AND NOT seen;
/* grow */ UPDATE caches SET footprint = footprint + :bytes WHERE name = :name;
/* footprint */ SELECT footprint FROM caches WHERE name = :name;
/* unindexed */ SELECT sum(unindexed) FROM caches;
/* status */ SELECT unindexed, unreadable, unwatched, latest_entry,
        (SELECT sum(unknown_groups) FROM origins CROSS JOIN totals ON origin_id = origins.id
         WHERE cache = :name) AS unknown_groups,
        (SELECT sum(valid) FROM origins CROSS JOIN totals ON origin_id = origins.id
         WHERE host = :unknown_host AND cache = :name) AS unknown_keys
    FROM caches WHERE name = :name;
-- The gateway's directories never have a watch, and need none.
/* unwatched */ SELECT sum(unwatched) FROM caches WHERE instr(:foreign, char(10) || name || char(10));
-- The valid responses whose headers could not be read: how many, and one's file.
/* unknown_groups */ SELECT count(*) AS count, directories.path, stored.name FROM origins
    CROSS JOIN memberships ON memberships.origin_id = origins.id AND memberships.name = :name
    CROSS JOIN settled AS stored ON stored.id = memberships.stored_id
    CROSS JOIN directories ON directories.id = stored.directory_id
    WHERE origins.cache = :cache AND stored.invalidated_by IS NULL;
/* grow_origin */ UPDATE origins SET footprint = footprint + :bytes WHERE id = :id;
/* site_settings */ SELECT origin, host FROM site_settings;
/* set_site */ INSERT INTO site_settings VALUES (:origin, :host, :settings)
    ON CONFLICT DO UPDATE SET settings = :settings WHERE settings != :settings;
/* remove_site */ DELETE FROM site_settings WHERE origin = :origin;
