-- The id and the time are a journal entry's.
/* add */ INSERT INTO marks (host, kind, text, scheme, port, id, at, purge_id, purge_at)
    VALUES (:host, :kind, :text, :scheme, :port, :id, :at, :id * :purge, :at * :purge) ON CONFLICT DO UPDATE
    SET id = :id, at = :at, purge_id = iif(:purge, :id, purge_id), purge_at = iif(:purge, :at, purge_at);
/* get */ SELECT scheme, port, id, at, purge_id, purge_at FROM marks
    WHERE host = :host AND kind = :kind AND text = :text;
/* prefix_before */ SELECT text FROM marks
    WHERE host = :host AND kind = :kind AND text <= :text ORDER BY text DESC LIMIT 1;
-- After the clock is set back, a tombstone in the future would invalidate every new fill.
/* clamp */ UPDATE marks SET at = :now, purge_at = min(purge_at, :now) WHERE at > :now;
-- The tombstone stays if a later entry has renewed it.
/* remove */ DELETE FROM marks
    WHERE host = :host AND kind = :kind AND text = :text AND scheme = :scheme AND port = :port AND id = :id;
/* remove_forms */ DELETE FROM marks WHERE id = :id AND kind >= 16;
