-- Invalid responses first, then those that have been stale for longest. ?1 now, ?2 an id to spare
SELECT id FROM stored
WHERE worth IS NOT NULL AND iif(invalidated_by IS NULL, expires_at, 0) <= ?1 AND id != ?2
ORDER BY iif(invalidated_by IS NULL, expires_at, 0) LIMIT 1;
