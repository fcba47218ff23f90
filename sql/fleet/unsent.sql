-- ?1 the last id sent
SELECT id, uid FROM outbox JOIN journal USING (id)
WHERE outbox.sequence IS NULL AND id > ?1 ORDER BY id LIMIT 1;
