SELECT strays.directory_id, strays.cache, directories.path, strays.name, strays.reason
FROM strays INDEXED BY strays_blocking JOIN directories ON directories.id = strays.directory_id
WHERE strays.blocks LIMIT 1;
