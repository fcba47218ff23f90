-- Files that could not be indexed, and why; the unreadable ones hold up invalidations.
SELECT unindexed.cache, directories.path || unindexed.name AS file,
       CASE WHEN unindexed.blocks THEN 'unreadable' ELSE 'unindexed' END AS kind, unindexed.reason
FROM unindexed JOIN directories ON directories.id = unindexed.directory_id
ORDER BY unindexed.blocks DESC, unindexed.cache, file;
