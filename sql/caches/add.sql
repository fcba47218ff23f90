-- ?1 name, ?2 type
INSERT OR IGNORE INTO caches (name, type) VALUES (?1, ?2);
