-- ?1 host, ?2 the first id wanted
SELECT id, cache, host, scheme, port FROM origins WHERE host = ?1 AND id >= ?2 ORDER BY id;
