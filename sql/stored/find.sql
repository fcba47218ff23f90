-- ?1 directory, ?2 name
SELECT id, stamp, origin_id, target, groups, footprint
FROM stored WHERE directory_id = ?1 AND name = ?2;
