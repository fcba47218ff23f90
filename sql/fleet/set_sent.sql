-- ?1 id, ?2 sequence
UPDATE outbox SET sequence = ?2 WHERE id = ?1 AND sequence IS NULL;
