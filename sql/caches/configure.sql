-- ?1 name, ?2 settings
UPDATE caches SET settings = ?2, indexed_as = NULL, seen = 0 WHERE name = ?1 AND settings IS NOT ?2;
