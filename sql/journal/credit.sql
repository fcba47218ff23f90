-- ?1 id, ?2 how many responses
UPDATE journal
SET matched = matched + ?2 * (state != 'done'), late = late + ?2 * (state = 'done')
WHERE id = ?1;
