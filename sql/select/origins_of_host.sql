-- ?1 host, ?2 the other host that a cache's key may have been read as, ?3 the first id wanted
SELECT id, cache, host, scheme, port FROM origins INDEXED BY sqlite_autoindex_origins_1
WHERE host IN (?1, ?2) AND id >= ?3 ORDER BY id;
