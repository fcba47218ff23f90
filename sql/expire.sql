-- Past their maximum stale time.
/* overdue */ SELECT id, keep_until, 1 AS expired FROM stored
    WHERE keep_until <= :now AND (keep_until, id) > (:after_time, :after_id)
    ORDER BY keep_until, id LIMIT :limit;
/* count_overdue */ SELECT count(*) FROM stored WHERE keep_until <= :now;
-- Every row is met, so that a batch is bounded. A server's file stays for as long as its own headers let it
-- be served; see retention.h. Ignores :after_time.
/* stale */ SELECT id, 0 AS keep_until,
        invalidated_by IS NOT NULL OR (expires_at <= :now AND (expires_at + refresh_for <= :now OR
        (SELECT type IN ('gateway', 'external') FROM origins JOIN caches ON name = cache
         WHERE origins.id = origin_id))) AS expired
    FROM stored WHERE id > :after_id ORDER BY id LIMIT :limit;
-- What "stale" finds expired.
/* count_stale */ SELECT count(*) FROM stored
    WHERE invalidated_by IS NOT NULL OR (expires_at <= :now AND (expires_at + refresh_for <= :now OR
        (SELECT type IN ('gateway', 'external') FROM origins JOIN caches ON name = cache
         WHERE origins.id = origin_id)));
/* empty_origins */ DELETE FROM origins WHERE NOT EXISTS (SELECT 1 FROM stored WHERE origin_id = origins.id);
