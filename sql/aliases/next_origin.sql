-- The next origin whose responses have aliases at a host. ?1 host, ?2 the first id wanted
SELECT id, cache, host, scheme, port FROM origins
WHERE id = (SELECT min(origin_id) FROM aliases WHERE host = ?1 AND origin_id >= ?2);
