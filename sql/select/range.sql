-- A prefix. ?1 origin, ?2 the last target seen, ?3 the first text past the prefix
SELECT id, target FROM stored
WHERE origin_id = ?1 AND target > ?2 AND target < ?3 ORDER BY target, id;
