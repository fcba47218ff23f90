-- Largest first
SELECT origin_id, name, count(*) FROM memberships GROUP BY origin_id, name ORDER BY 3 DESC, 1, 2;
