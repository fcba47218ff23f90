-- Unfinished invalidations, oldest first, and what holds each up.
SELECT id, strftime('%s') - received_at AS seconds_waiting, actor, type,
       json_extract(selectors, '$[0]') AS first_selector, state, error
FROM invalidations
WHERE state != 'done'
ORDER BY id;
