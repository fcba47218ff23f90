-- ?1 origin, ?2 the first text wanted
SELECT target FROM stored WHERE origin_id = ?1 AND target >= ?2 ORDER BY target LIMIT 1;
