-- ?1 the last id seen
SELECT id, at, state = 'done' FROM journal WHERE NOT synced AND id > ?1 ORDER BY id;
