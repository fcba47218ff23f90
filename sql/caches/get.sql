-- ?1 name
SELECT settings, indexed_as IS settings, seen FROM caches WHERE name = ?1;
