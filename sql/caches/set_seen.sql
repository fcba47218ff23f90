-- ?1 name
UPDATE caches SET seen = 1 WHERE name = ?1 AND NOT seen;
