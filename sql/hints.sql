-- Whoever records an entry's hints first is kept.
/* add */ INSERT OR IGNORE INTO hints (id, position, reasons, selector, group_name, instead_type, instead,
        instead_group)
    SELECT id, :position, :reasons, :selector, :group_name, :instead_type, :instead, :instead_group
    FROM journal WHERE id = :id;
/* get */ SELECT reasons, selector, group_name, instead_type, instead, instead_group FROM hints
    WHERE id = :id ORDER BY position;
-- The latest journal entries that have hints.
/* entries */ SELECT DISTINCT id FROM hints ORDER BY id DESC LIMIT :limit;
-- The origins of a host, and then those that sort after it.
/* origins_from */ SELECT id, host, scheme, port FROM origins WHERE host >= :host ORDER BY host LIMIT :limit;
/* origins_before */ SELECT id, host, scheme, port FROM origins
    WHERE host < :host ORDER BY host DESC LIMIT :limit;
-- The next origin with rows that the host may reach, directly or by an alias.
/* next_origin */ SELECT min(id) FROM origins WHERE id IN (
        (SELECT min(id) FROM origins WHERE host = :host AND id > :after_id),
        (SELECT min(origin_id) FROM aliases WHERE host = :host AND origin_id > :after_id),
        (SELECT min(origin_id) FROM aliases WHERE host = '*' AND origin_id > :after_id),
        (SELECT min(origin_id) FROM aliases WHERE host = '?' AND origin_id > :after_id));
/* next_target */ SELECT substr(uri, length(origin) + 1) AS text
    FROM origins CROSS JOIN uris ON uri >= origin || max(:from, '/') AND uri < origin || '0'
    WHERE origins.id = :origin_id AND origin_id = :origin_id AND stored_id NOT IN purged ORDER BY uri LIMIT 1;
/* next_group */ SELECT name AS text FROM memberships
    WHERE origin_id = :origin_id AND name >= :from AND stored_id NOT IN purged ORDER BY name LIMIT 1;
