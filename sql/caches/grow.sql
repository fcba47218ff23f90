-- ?1 name, ?2 bytes
UPDATE caches SET footprint = footprint + ?2 WHERE name = ?1;
