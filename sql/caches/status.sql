-- ?1 name
SELECT unindexed, unreadable,
       (SELECT count(*) FROM directories INDEXED BY directories_by_watch
        WHERE watch IS NULL AND cache = ?1)
FROM caches WHERE name = ?1;
