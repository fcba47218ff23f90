-- ?1 cache, ?2 path, ?3 the round, or NULL for one that is never listed
INSERT OR IGNORE INTO directories (cache, path, due) VALUES (?1, ?2, ?3);
