-- ?1 cache
SELECT id, path, stamp FROM directories INDEXED BY directories_by_watch
WHERE watch IS NULL AND cache = ?1;
