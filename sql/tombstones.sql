-- The id and the time are a journal entry's. Those of a large event may come after a later entry's.
/* add */ INSERT INTO tombstones (host, kind, text, filter_id, scheme, port, id, at, purge_id, purge_at,
        hard_id, hard_at)
    VALUES (:host, :kind, :text, :filter_id, :scheme, :port, :id, :at, :id * :purge, :at * :purge,
        iif(:soft, 0, NULL), iif(:soft, 0, NULL)) ON CONFLICT DO UPDATE
    SET hard_id = iif(:soft OR coalesce(hard_id, id) > :id, coalesce(hard_id, id), iif(id > :id, :id, NULL)),
        hard_at = iif(:soft OR coalesce(hard_id, id) > :id, coalesce(hard_at, at), iif(id > :id, :at, NULL)),
        id = max(id, :id), at = iif(id > :id, at, :at), purge_id = max(purge_id, :id * :purge),
        purge_at = iif(purge_id > :id OR NOT :purge, purge_at, :at);
/* get */ SELECT scheme, port, id, at, purge_id, purge_at,
        coalesce(hard_id, id) AS hard_id, coalesce(hard_at, at) AS hard_at FROM tombstones
    WHERE host = :host AND kind = :kind AND text = :text AND filter_id BETWEEN :first_filter AND :last_filter
    ORDER BY filter_id DESC;
/* prefix_before */ SELECT text FROM tombstones
    WHERE host = :host AND kind = :kind AND text <= :text ORDER BY text DESC LIMIT 1;
-- After the clock is set back, a tombstone in the future would invalidate every new fill.
/* clamp */ UPDATE tombstones SET at = :now, purge_at = min(purge_at, :now), hard_at = min(hard_at, :now)
    WHERE at > :now;
-- The tombstone stays if a later entry has renewed it.
/* remove */ DELETE FROM tombstones
    WHERE host = :host AND kind = :kind AND text = :text AND filter_id = :filter_id AND scheme = :scheme
      AND port = :port AND id = :id;
/* remove_forms */ DELETE FROM tombstones WHERE (host, kind, text, filter_id, scheme, port) IN
    (SELECT host, kind, text, filter_id, scheme, port FROM tombstones WHERE id = :id AND kind >= 16 LIMIT :limit);
/* has_forms */ SELECT EXISTS (SELECT 1 FROM tombstones WHERE id = :id AND kind >= 16);
/* note_catch */ UPDATE tombstones SET caught_id = purge_id
    WHERE host = :host AND kind = :kind AND text = :text AND filter_id = :filter_id AND scheme = :scheme
      AND port = :port;
/* has_caught */ SELECT 1 FROM tombstones
    WHERE host = :host AND kind = :kind AND text = :text AND filter_id = :filter_id AND scheme = :scheme
      AND port = :port AND caught_id >= :id;
