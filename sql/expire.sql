-- These two list rows in batches, and say which have expired. The variant through which a server finds a page's
-- secondary ones stays while any of those does. The inner limits bound the work.

-- Past their maximum stale time. Ignores :foreign.
/* overdue */ SELECT id, keep_until,
        invalidated_by IS NOT NULL OR variant IS NULL OR is_secondary OR NOT EXISTS (
            SELECT 1 FROM (SELECT other.* FROM origins CROSS JOIN uris ON uri = origin || stored.target
                           CROSS JOIN settled AS other ON other.id = stored_id AND other.origin_id = origins.id
                           WHERE origins.id = stored.origin_id ORDER BY stored_id DESC LIMIT 64)
            WHERE is_secondary AND invalidated_by IS NULL AND keep_until > :now) AS expired
    FROM settled AS stored WHERE keep_until <= :now AND (keep_until, id) > (:after_time, :after_id)
    ORDER BY keep_until, id LIMIT :limit;
-- Every row is met, so that a batch is bounded. A server's file stays for as long as its own headers let it
-- be served; see retention.h. Ignores :after_time.
/* stale */ SELECT id, 0 AS keep_until,
        invalidated_by IS NOT NULL OR (expires_at <= :now AND (expires_at + refresh_for <= :now OR
            origin_id IN (SELECT id FROM origins WHERE NOT instr(:foreign, char(10) || cache || char(10))))
        AND (variant IS NULL OR is_secondary OR NOT EXISTS (
            SELECT 1 FROM (SELECT other.* FROM origins CROSS JOIN uris ON uri = origin || stored.target
                           CROSS JOIN settled AS other ON other.id = stored_id AND other.origin_id = origins.id
                           WHERE origins.id = stored.origin_id ORDER BY stored_id DESC LIMIT 64)
            WHERE is_secondary AND invalidated_by IS NULL AND expires_at + refresh_for > :now)))
        AS expired
    FROM settled AS stored WHERE id > :after_id ORDER BY id LIMIT :limit;

/* empty_origins */ DELETE FROM origins WHERE NOT EXISTS (
    SELECT 1 FROM uris WHERE uri BETWEEN origin || '/' AND origin || '0' AND origin_id = origins.id);
