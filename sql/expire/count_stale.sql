-- What stale.sql selects. ?1 now
SELECT count(*) FROM stored
WHERE invalidated_by IS NOT NULL OR (expires_at <= ?1 AND (expires_at + refresh_for <= ?1 OR
    (SELECT type IN ('gateway', 'external') FROM origins JOIN caches ON name = cache
     WHERE origins.id = origin_id)));
