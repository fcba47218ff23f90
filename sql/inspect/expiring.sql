-- The 20 fresh responses that will expire first.
SELECT cache, uri, expires_at - strftime('%s') AS seconds_left
FROM responses
WHERE state = 'fresh'
ORDER BY expires_at, uri
LIMIT 20;
