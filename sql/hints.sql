/* add */ INSERT OR REPLACE INTO hints (id, position, reasons, selector, group_name, instead_type, instead,
        instead_group) VALUES (:id, :position, :reasons, :selector, :group_name, :instead_type, :instead,
        :instead_group);
/* get */ SELECT reasons, selector, group_name, instead_type, instead, instead_group FROM hints
    WHERE id = :id ORDER BY position;
-- The latest journal entries that have hints.
/* entries */ SELECT DISTINCT id FROM hints ORDER BY id DESC LIMIT :limit;
-- The origins of a host, and then those that sort after it.
/* origins_from */ SELECT id, host, scheme, port FROM origins WHERE host >= :host ORDER BY host LIMIT :limit;
/* origins_before */ SELECT id, host, scheme, port FROM origins
    WHERE host < :host ORDER BY host DESC LIMIT :limit;
/* next_target */ SELECT target AS text FROM stored
    WHERE origin_id = :origin_id AND target >= :from ORDER BY target LIMIT 1;
/* next_group */ SELECT name AS text FROM memberships
    WHERE origin_id = :origin_id AND name >= :from ORDER BY name LIMIT 1;
-- The first group of any of a host's origins, or nothing.
/* next_group_of_host */ SELECT min((SELECT min(name) FROM memberships WHERE origin_id = listed.id AND name >= :from))
        AS text
    FROM (SELECT id FROM origins WHERE host = :host LIMIT 8) AS listed;
