-- A directory's index, at an origin that has no page but the directory under a URL of its own.
-- Such a URL has no dot in it. ?1 cache
SELECT origin || target FROM origins JOIN stored AS script ON script.origin_id = origins.id
WHERE cache = ?1 AND status < 300
  AND (target GLOB '*/index.php' OR target = '/index.html')
  AND NOT EXISTS (SELECT 1 FROM stored
                  WHERE origin_id = origins.id AND status < 300 AND target NOT GLOB '*[.?]*'
                    AND target != '/' AND target || 'index.php' != script.target)
  AND (target != '/index.html'
       OR NOT EXISTS (SELECT 1 FROM stored WHERE origin_id = origins.id AND target = '/'))
LIMIT 1;
