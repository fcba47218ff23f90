-- ?1 id, ?2 uses
UPDATE stored SET worth = worth + ?2 + 1 WHERE id = ?1;
