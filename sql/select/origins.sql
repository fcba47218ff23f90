-- ?2 the first id wanted
SELECT id, cache, host, scheme, port FROM origins WHERE id >= ?2 ORDER BY id;
