-- The parameters of overdue.sql. Every row is met, so that a batch is bounded.
-- A server's file stays for as long as its own headers let it be served; see retention.h.
SELECT id, 0, invalidated_by IS NOT NULL OR (expires_at <= ?1 AND (expires_at + refresh_for <= ?1 OR
    (SELECT type IN ('gateway', 'external') FROM origins JOIN caches ON name = cache
     WHERE origins.id = origin_id)))
FROM stored WHERE id > ?3 ORDER BY id LIMIT ?4;
