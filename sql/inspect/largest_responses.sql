-- The 20 largest responses.
SELECT cache, uri, state, size AS bytes
FROM responses
ORDER BY size DESC, uri
LIMIT 20;
