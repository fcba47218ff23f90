-- The parameters of overdue.sql. Every row is met, so that a batch is bounded.
SELECT id, 0, expires_at <= ?1 OR invalidated_by IS NOT NULL FROM stored
WHERE id > ?3 ORDER BY id LIMIT ?4;
