-- Newest first. ?1 the highest id, ?2 the lowest
SELECT id FROM journal WHERE id BETWEEN ?2 AND ?1 ORDER BY id DESC;
