-- Files that could not be indexed, and why; the unreadable ones hold up invalidations.
SELECT strays.cache, directories.path || strays.name AS file,
       CASE WHEN strays.blocks THEN 'unreadable' ELSE 'unindexed' END AS kind, strays.reason
FROM strays JOIN directories ON directories.id = strays.directory_id
ORDER BY strays.blocks DESC, strays.cache, file;
