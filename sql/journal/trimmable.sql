-- The oldest entry, if it is finished with. The latest always stays, so that no id is used twice.
-- ?1 the time before which entries may go
SELECT id FROM journal
WHERE id = (SELECT min(id) FROM journal) AND id < (SELECT max(id) FROM journal)
  AND synced AND at < ?1;
