-- The 20 groups with the most responses.
SELECT origin, name, count(*) AS responses
FROM response_groups
GROUP BY origin, name
ORDER BY count(*) DESC, origin, name
LIMIT 20;
