-- The 20 URIs with the most variants, which is where a broad Vary wastes space.
SELECT cache, uri, count(*) AS variants, sum(size) AS bytes
FROM responses
GROUP BY cache, uri
HAVING count(*) > 1
ORDER BY count(*) DESC, uri
LIMIT 20;
