-- ?1 id, ?2 the round
UPDATE directories SET due = ?2 WHERE id = ?1 AND due IS NULL;
