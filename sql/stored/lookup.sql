-- The responses under one key, newest first. ?1 cache, ?2 directory, ?3 the start of their names
SELECT id, name, variant, stored_at, age, expires_at, refresh_for, stale_for, keep_until, failed_at,
       epoch, invalidated_by, groups, vary, status, size, etag
FROM stored
WHERE directory_id = (SELECT id FROM directories WHERE cache = ?1 AND path = ?2)
  AND substr(name, 1, 8) = substr(?3, 1, 8) AND substr(name, 1, length(?3)) = ?3
ORDER BY id DESC;
