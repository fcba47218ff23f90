-- ?1 host, ?2 the other host that a cache's key may have been read as, ?3 the first id wanted
SELECT id, cache, host, scheme, port FROM origins WHERE host = ?1 AND id >= ?3
UNION ALL
SELECT id, cache, host, scheme, port FROM origins WHERE host = ?2 AND id >= ?3 AND ?1 != ?2
ORDER BY id;
