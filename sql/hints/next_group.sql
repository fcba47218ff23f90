-- ?1 origin, ?2 the first text wanted
SELECT name FROM memberships WHERE origin_id = ?1 AND name >= ?2 ORDER BY name LIMIT 1;
