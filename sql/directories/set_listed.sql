-- ?1 id, ?2 stamp, ?3 the round in which it fell due again, or NULL
UPDATE directories SET stamp = ?2, due = ?3 WHERE id = ?1;
