-- ?1 id
SELECT at, actor, type, purge, state, matched, late, finished_at, error, attribute
FROM journal WHERE id = ?1;
