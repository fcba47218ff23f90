-- ?1 watch
UPDATE directories SET watch = NULL, stamp = NULL WHERE watch = ?1;
