-- The 20 latest invalidations, newest first.
SELECT id, datetime(received_at, 'unixepoch') AS received_utc, actor, type,
       json_extract(selectors, '$[0]') AS first_selector,
       json_array_length(selectors) AS selectors, groups, purge, state, matched
FROM invalidations
ORDER BY id DESC
LIMIT 20;
