-- ?3 the first id wanted
SELECT id, cache, host, scheme, port FROM origins WHERE id >= ?3 ORDER BY id;
