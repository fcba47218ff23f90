/* own_name */ SELECT name FROM forward_name;
/* post */ INSERT INTO forward_entries (entry, target, via) VALUES (:entry, :target, :via);
/* of_entry */ SELECT via, waits_for, urls FROM forward_entries WHERE entry = :entry AND target = :target;
/* states */ SELECT target, state, error FROM forwards WHERE invalidation_id = :entry ORDER BY target;
/* counts */ SELECT
    (SELECT count(*) FROM forward_entries INDEXED BY forward_entries_unsent
     WHERE target = :target AND NOT is_sent AND shortfall IS NULL) AS unsent,
    (SELECT count(*) FROM forward_entries INDEXED BY forward_entries_short
     WHERE target = :target AND shortfall IS NOT NULL) AS unsure,
    (SELECT is_refused FROM forward_targets WHERE name = :target) AS is_refused,
    (SELECT accepted FROM forward_targets WHERE name = :target) AS accepted;

/* note_row */ UPDATE forward_entries SET has_untagged = has_untagged OR :is_untagged, urls = urls + :urls
    WHERE entry = :entry AND target = :target;
/* reopen */ UPDATE forward_entries SET is_sent = 0, waits_for = entry WHERE entry = :entry AND target = :target AND is_sent;
/* note_host */ INSERT INTO forward_hosts VALUES (:target, :host, :sees_tags)
    ON CONFLICT DO UPDATE SET sees_tags = :sees_tags WHERE sees_tags != :sees_tags;
/* sees_tags */ SELECT sees_tags FROM forward_hosts WHERE target = :target AND host = :host;
/* stored_origin */ SELECT scheme, host, port, target FROM stored CROSS JOIN origins ON origins.id = origin_id WHERE stored.id = :id;

-- Those that have no items yet, oldest first.
/* unplanned */ SELECT entry, via, has_untagged, state = 'done' AS is_done
    FROM forward_entries INDEXED BY forward_entries_unsent CROSS JOIN journal ON id = entry
    WHERE target = :target AND NOT is_sent AND waits_for IS NULL AND entry > :after ORDER BY entry LIMIT 1;
/* add_item */ INSERT INTO forward_items (target, entry, is_ready, type, change, origin, via, filter, text)
    VALUES (:target, :entry, :is_ready, :type, :change, :origin, :via, :filter, :text);
/* ready_items */ UPDATE forward_items SET is_ready = 1 WHERE target = :target AND entry = :entry AND NOT is_ready;
/* set_planned */ UPDATE forward_entries SET waits_for = entry, shortfall = :shortfall WHERE entry = :entry AND target = :target;
/* count_items */ SELECT count(*) FROM forward_items WHERE target = :target AND is_ready;
/* count_distinct */ SELECT count(*) FROM (SELECT DISTINCT origin, text FROM forward_items
    WHERE target = :target AND type = :type AND is_ready);
/* backlog_origins */ SELECT origin, max(entry) AS entry FROM forward_items WHERE target = :target AND is_ready GROUP BY origin;
/* remove_backlog */ DELETE FROM forward_items WHERE target = :target AND is_ready;
/* merge_entries */ UPDATE forward_entries INDEXED BY forward_entries_unsent
    SET waits_for = :entry, shortfall = coalesce(shortfall, :shortfall)
    WHERE target = :target AND NOT is_sent AND waits_for IS NOT NULL;

/* first_item */ SELECT id, change, origin, via, filter FROM forward_items
    WHERE target = :target AND type = :type AND is_ready ORDER BY id LIMIT 1;
-- :origin is NULL for every one.
/* items_like */ SELECT origin, text FROM forward_items
    WHERE target = :target AND type = :type AND is_ready AND change = :change AND via = :via AND filter = :filter
      AND origin = coalesce(:origin, origin) ORDER BY id;
/* last_item */ SELECT max(id) FROM forward_items;
/* remove_item */ DELETE FROM forward_items INDEXED BY forward_items_by_text
    WHERE target = :target AND text = :text AND type = :type AND is_ready AND change = :change AND via = :via
      AND filter = :filter AND origin = coalesce(:origin, origin) AND id <= :last_id RETURNING entry;
/* settle */ UPDATE forward_entries INDEXED BY forward_entries_unsent SET is_sent = 1, sent_at = :now
    WHERE target = :target AND NOT is_sent AND waits_for = :entry
      AND NOT EXISTS (SELECT 1 FROM forward_items WHERE target = :target AND entry = :entry)
    RETURNING entry, shortfall;
/* count_accepted */ INSERT INTO forward_targets (name, accepted) VALUES (:target, :count)
    ON CONFLICT DO UPDATE SET accepted = accepted + :count;
/* set_error */ INSERT INTO forward_targets (name, error, is_refused) VALUES (:target, :error, :is_refused)
    ON CONFLICT DO UPDATE SET error = :error, is_refused = :is_refused WHERE error IS NOT :error;

-- The next target that has something unsent.
/* next_target */ SELECT min(target) AS name FROM forward_entries INDEXED BY forward_entries_unsent
    WHERE NOT is_sent AND target > :after;
/* abandon_entries */ UPDATE forward_entries SET is_sent = 1, shortfall = 'the target was removed before it was sent'
    WHERE target = :target AND NOT is_sent;
/* abandon_items */ DELETE FROM forward_items WHERE target = :target;
