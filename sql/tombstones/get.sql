-- ?1 host, ?2 kind, ?3 text
SELECT scheme, port, id, at, purge_id, purge_at FROM marks WHERE host = ?1 AND kind = ?2 AND text = ?3;
