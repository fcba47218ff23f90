-- ?1 directory, ?2 name. Without the "+", SQLite would put ?2 into substr() and lose the index.
SELECT id, stamp, origin_id, target, groups, footprint FROM stored
WHERE directory_id = ?1 AND substr(name, 1, 8) = substr(?2, 1, 8) AND +name = ?2;
