-- ?1 id, ?2 journal entry
UPDATE stored SET invalidated_by = ?2 WHERE id = ?1 AND invalidated_by IS NOT ?2;
