-- The responses under one key, newest first. ?1 cache, ?2 directory, ?3 the start of their names
SELECT stored.id, stored.name, stored.variant, stored.stored_at, stored.age, stored.expires_at,
       stored.refresh_for, stored.stale_for, stored.keep_until, stored.failed_at, stored.epoch,
       stored.invalidated_by, stored.groups, stored.vary, stored.status, stored.size, stored.etag
FROM directories JOIN stored ON stored.directory_id = directories.id
WHERE directories.cache = ?1 AND directories.path = ?2
  AND stored.name >= ?3 AND stored.name < ?3 || '~'
ORDER BY stored.name DESC;
