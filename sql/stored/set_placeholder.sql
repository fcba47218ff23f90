-- ?1 id, ?2 stamp
UPDATE stored SET stamp = ?2 WHERE id = ?1 AND invalidated_by IS NOT NULL;
