-- ?1 id, ?2 watch
UPDATE directories SET watch = ?2, stamp = NULL WHERE id = ?1;
