-- ?1 cache
SELECT directories.path, stored.name
FROM directories JOIN stored ON stored.directory_id = directories.id WHERE directories.cache = ?1;
