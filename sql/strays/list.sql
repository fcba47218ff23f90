-- ?1 cache, ?2 how many
SELECT directories.path || strays.name, strays.blocks, strays.reason
FROM strays JOIN directories ON directories.id = strays.directory_id
WHERE strays.cache = ?1 ORDER BY strays.blocks DESC LIMIT ?2;
