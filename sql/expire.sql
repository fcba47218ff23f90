-- Past their maximum stale time. Ignores :foreign.
/* overdue */ SELECT id, keep_until, 1 AS expired FROM stored
    WHERE keep_until <= :now AND (keep_until, id) > (:after_time, :after_id)
    ORDER BY keep_until, id LIMIT :limit;
-- What "overdue" finds. Ignores :foreign.
/* count_overdue */ SELECT count(*) FROM stored WHERE keep_until <= :now;
-- Every row is met, so that a batch is bounded. A server's file stays for as long as its own headers let it
-- be served; see retention.h. Ignores :after_time.
/* stale */ SELECT id, 0 AS keep_until,
        invalidated_by IS NOT NULL OR (expires_at <= :now AND (expires_at + refresh_for <= :now OR
        origin_id IN (SELECT id FROM origins WHERE NOT instr(:foreign, char(10) || cache || char(10))))) AS expired
    FROM stored WHERE id > :after_id ORDER BY id LIMIT :limit;
-- What "stale" finds expired.
/* count_stale */ SELECT count(*) FROM stored
    WHERE invalidated_by IS NOT NULL OR (expires_at <= :now AND (expires_at + refresh_for <= :now OR
        origin_id IN (SELECT id FROM origins WHERE NOT instr(:foreign, char(10) || cache || char(10)))));
/* empty_origins */ DELETE FROM origins WHERE NOT EXISTS (SELECT 1 FROM stored WHERE origin_id = origins.id);
