-- The 20 finished invalidations that took longest.
SELECT id, datetime(received_at, 'unixepoch') AS received_utc, actor, type,
       json_extract(selectors, '$[0]') AS first_selector, matched, milliseconds
FROM invalidations
WHERE state = 'done'
ORDER BY milliseconds DESC, id
LIMIT 20;
