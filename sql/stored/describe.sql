-- ?1 id
SELECT origins.cache, origins.origin || stored.target, stored.status, stored.size, stored.stored_at,
       stored.expires_at, max(stored.stale_for, stored.refresh_for), stored.keep_until,
       stored.failed_at, stored.invalidated_by, stored.groups,
       nullif(lower(hex(stored.variant)), ''), stored.etag, stored.last_modified,
       directories.path || stored.name
FROM stored
JOIN origins ON origins.id = stored.origin_id
JOIN directories ON directories.id = stored.directory_id
WHERE stored.id = ?1;
