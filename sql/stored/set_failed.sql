-- ?1 id, ?2 when
UPDATE stored SET failed_at = ?2 WHERE id = ?1;
