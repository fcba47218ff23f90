-- ?1 an epoch
SELECT 1 FROM journal WHERE id > ?1 AND type = 'group' LIMIT 1;
