-- The oldest entry, if it is finished with. The latest always stays, so that no id is used twice.
-- ?1 the time before which entries may go, ?2 whether there is a fleet that must still be told
SELECT id FROM journal
WHERE id = (SELECT min(id) FROM journal) AND id < (SELECT max(id) FROM journal)
  AND synced AND at < ?1
  AND NOT (?2 AND EXISTS (SELECT 1 FROM outbox WHERE outbox.id = journal.id AND outbox.sequence IS NULL));
