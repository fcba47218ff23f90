-- ?1 cache, ?2 directory, ?3 name
SELECT origins.origin || stored.target, stored.invalidated_by IS NOT NULL
FROM directories
JOIN stored ON stored.directory_id = directories.id
JOIN origins ON origins.id = stored.origin_id
WHERE directories.cache = ?1 AND directories.path = ?2
  AND substr(stored.name, 1, 8) = substr(?3, 1, 8) AND +stored.name = ?3;
