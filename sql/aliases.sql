/* add */ INSERT OR IGNORE INTO aliases (host, origin_id, form, text, stored_id, scheme, port)
    VALUES (:host, :origin_id, :form, :text, :stored_id, :scheme, :port);
/* remove */ DELETE FROM aliases WHERE stored_id = :stored_id;
/* any */ SELECT EXISTS (SELECT 1 FROM aliases);
-- Whether some response of a cache has an alias at a host.
/* any_host */ SELECT EXISTS (SELECT 1 FROM origins JOIN aliases ON aliases.origin_id = origins.id
                              WHERE origins.cache = :cache AND aliases.host IN (:host, '*', '?'));
-- The next origin whose responses have aliases at a host.
/* next_origin */ SELECT id, cache, host, scheme, port FROM origins
    WHERE id = (SELECT min(origin_id) FROM aliases WHERE host = :host AND origin_id >= :first_id);
/* next_form */ SELECT form FROM aliases
    WHERE host = :host AND origin_id = :origin_id AND form >= :first_form ORDER BY form LIMIT 1;
/* group */ SELECT memberships.stored_id AS id, aliases.scheme, aliases.port FROM memberships
    CROSS JOIN aliases INDEXED BY aliases_by_response
        ON aliases.stored_id = memberships.stored_id AND aliases.host = :host
    WHERE memberships.origin_id = :origin_id AND name = :name AND memberships.stored_id > :after_id
      AND memberships.stored_id NOT IN purged
    ORDER BY memberships.stored_id;
/* range */ SELECT aliases.stored_id AS id, aliases.text, aliases.scheme, aliases.port, stored.target
    FROM aliases
    CROSS JOIN settled AS stored ON stored.id = aliases.stored_id
    WHERE aliases.host = :host AND aliases.origin_id = :origin_id AND aliases.form = :form
      AND (aliases.text, aliases.stored_id) > (:after_text, :after_id) AND aliases.text <= :last_text
    ORDER BY aliases.text, aliases.stored_id;
/* of_row */ SELECT form, text FROM aliases WHERE stored_id = :stored_id;
