/* add */ INSERT INTO journal (at, actor, type, purge, soft, refresh, attribute, state)
    VALUES (:at, :actor, :type, :purge, :soft, :refresh, :attribute, 'pending');
/* add_event */ INSERT INTO events (id, selectors, groups, ignored, filter)
    VALUES (:id, :selectors, :groups, :ignored, :filter);
/* get */ SELECT at, actor, type, purge, state, matched, late, finished_at, error, attribute, soft,
        refresh
    FROM journal WHERE id = :id;
/* get_event */ SELECT selectors, groups, ignored, filter FROM events WHERE id = :id;
/* filter */ SELECT filter FROM events WHERE id = :id;
/* latest_filtered */ SELECT max(id) FROM events INDEXED BY events_with_filters WHERE filter IS NOT NULL;
/* last_synced */ SELECT coalesce((SELECT min(id) - 1 FROM journal WHERE NOT synced), max(id)) AS id FROM journal;
/* between */ SELECT id FROM journal WHERE id BETWEEN :lowest AND :highest ORDER BY id DESC;
/* newest_first */ SELECT id, at, purge, matched, late,
        state = 'done' AND matched + late = 0 AND NOT attribute AS unmatched
    FROM journal ORDER BY id DESC;
/* unfinished */ SELECT id, error FROM journal WHERE state != 'done' ORDER BY id LIMIT :most;
/* latest */ SELECT id, at FROM journal WHERE id = (SELECT max(id) FROM journal);
/* latest_before */ SELECT id FROM journal WHERE at < :time ORDER BY id DESC LIMIT 1;
/* oldest */ SELECT min(id) FROM journal;
-- The latest entry, and the latest that has not been applied to every row.
/* horizon */ SELECT id AS latest, at, (SELECT max(id) FROM journal WHERE state != 'done') AS unapplied
    FROM journal WHERE id = (SELECT max(id) FROM journal);
/* groups_since */ SELECT 1 FROM journal WHERE id > :epoch AND type = 'group' LIMIT 1;
/* backlog */ SELECT count(*) FROM journal WHERE state != 'done';
-- The 95th percentile, by nearest rank, of the latest thousand that are done. No row without data.
/* latency */ WITH recent AS MATERIALIZED (
        SELECT max(finished_at - at, 1) AS took FROM journal WHERE state = 'done' ORDER BY id DESC LIMIT 1000
    )
    SELECT took FROM recent ORDER BY took LIMIT 1 OFFSET (SELECT (count(*) * 95 + 99) / 100 - 1 FROM recent);
/* unsynced */ SELECT id, at, actor, state = 'done' AS done FROM journal
    WHERE NOT synced AND id > :after_id ORDER BY id;
/* credit */ UPDATE journal
    SET matched = matched + :count * (state != 'done'), late = late + :count * (state = 'done')
    WHERE id = :id;
-- For a file that the entry has caught, which the server may still have found usable.
/* credit_fill */ UPDATE journal
    SET matched = matched + (state != 'done'), late = late + :usable * (state = 'done')
    WHERE id = :id RETURNING state = 'done';
-- Changes nothing if the soft purge has met that row before, or is done.
/* note_expired */ INSERT OR IGNORE INTO expired_rows (entry_id, stored_id)
    SELECT id, :stored FROM journal WHERE id = :id AND state != 'done';
/* forget_expired */ DELETE FROM expired_rows WHERE entry_id = :id;
/* matches */ SELECT matches, matched FROM journal WHERE id = :id;
/* set_matches */ UPDATE journal SET matches = :matches WHERE id = :id;
/* add_late */ UPDATE journal SET late = late + 1 WHERE id = :id;
/* set_effective */ UPDATE journal SET state = 'effective', error = NULL WHERE id = :id AND state = 'pending';
/* set_done */ UPDATE journal SET state = 'done', finished_at = :now, synced = :synced, error = NULL
    WHERE id = :id AND state != 'done';
/* set_synced */ UPDATE journal SET synced = 1, error = NULL WHERE id = :id;
/* set_unsynced */ UPDATE journal SET synced = 0 WHERE id = :id AND synced;
/* set_error */ UPDATE journal SET error = :error WHERE id = :id;
-- The oldest entry, if it is finished with and the fleet has been told. The latest always stays, so that no
-- id is used twice.
/* trimmable */ SELECT id FROM journal
    WHERE id = (SELECT min(id) FROM journal) AND id < (SELECT max(id) FROM journal)
      AND synced AND at < :before
      AND NOT EXISTS (SELECT 1 FROM forward_entries WHERE entry = id AND waits_for IS NULL AND NOT is_sent)
      AND NOT (:in_fleet AND
               EXISTS (SELECT 1 FROM outbox WHERE outbox.id = journal.id AND outbox.sequence IS NULL));
/* remove */ DELETE FROM journal WHERE id = :id;
/* remove_event */ DELETE FROM events WHERE id = :id;
-- So that the next entry's id is higher than this one. It is removed again at once.
/* take_id */ INSERT OR IGNORE INTO journal (id, at, actor, type, purge, state)
    VALUES (:id, 0, '', '', 0, 'done');
-- These three are for a clock that has been set back, and read the whole journal.
/* any_after */ SELECT 1 FROM journal WHERE at > :now LIMIT 1;
/* soft_after */ SELECT id FROM journal WHERE soft AND at > :now ORDER BY id;
/* clamp */ UPDATE journal SET at = :now, finished_at = finished_at - at + :now WHERE at > :now;
/* backlog_of */ SELECT count(*) FROM journal WHERE state != 'done' AND actor = :actor;
