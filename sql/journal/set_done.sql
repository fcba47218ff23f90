-- ?1 id, ?2 when, ?3 whether there is nothing to sync
UPDATE journal SET state = 'done', finished_at = ?2, synced = ?3, error = NULL
WHERE id = ?1 AND state != 'done';
