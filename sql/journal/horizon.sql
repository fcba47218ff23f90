-- The latest entry, and the latest that has not been applied to every row.
SELECT (SELECT max(id) FROM journal), (SELECT max(id) FROM journal WHERE state != 'done');
