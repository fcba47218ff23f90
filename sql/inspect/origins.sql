-- How many responses each origin has in each state, and their bytes.
SELECT cache, origin, state, count(*) AS responses, sum(size) AS bytes
FROM responses
GROUP BY cache, origin, state
ORDER BY cache, origin, state;
