-- For a file that the entry has caught. ?1 id, ?2 whether the server could still have used it
UPDATE journal
SET matched = matched + (state != 'done'), late = late + ?2 * (state = 'done')
WHERE id = ?1 RETURNING state = 'done';
