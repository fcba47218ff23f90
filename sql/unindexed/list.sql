-- ?1 cache, ?2 whether those that block are wanted
SELECT directories.path, strays.name, strays.reason, count(*) OVER ()
FROM strays JOIN directories ON directories.id = strays.directory_id
WHERE strays.cache = ?1 AND strays.blocks = ?2 LIMIT 20;
