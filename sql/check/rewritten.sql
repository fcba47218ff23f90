-- An origin with a directory index, but no "/" that it could stand for. ?1 cache
SELECT origin || target FROM origins JOIN stored ON stored.origin_id = origins.id
WHERE cache = ?1 AND target IN ('/index.php', '/index.html')
  AND NOT EXISTS (SELECT 1 FROM stored WHERE origin_id = origins.id AND target = '/')
LIMIT 1;
