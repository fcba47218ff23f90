-- ?1 host, ?2 cache, ?3 scheme, ?4 port
SELECT id FROM origins WHERE host = ?1 AND cache = ?2 AND scheme = ?3 AND port = ?4;
