SELECT id, error FROM journal WHERE state != 'done' AND error IS NOT NULL ORDER BY id LIMIT 3;
