SELECT id, at FROM journal WHERE id = (SELECT max(id) FROM journal);
