/* integrity */ PRAGMA integrity_check(5);
/* stuck */ SELECT id, error FROM journal WHERE state != 'done' AND error IS NOT NULL ORDER BY id LIMIT 3;
/* directories */ SELECT count(*) AS count, count(*) - count(watch) AS unwatched FROM directories
    WHERE cache = :cache;
/* files */ SELECT directories.path, stored.name FROM directories
    JOIN settled AS stored ON stored.directory_id = directories.id WHERE directories.cache = :cache;
/* row */ SELECT origins.origin || stored.target AS uri, stored.invalidated_by IS NOT NULL AS invalid
    FROM directories JOIN settled AS stored ON stored.directory_id = directories.id
    JOIN origins ON origins.id = stored.origin_id
    WHERE directories.cache = :cache AND directories.path = :path
      AND substr(stored.name, 1, 8) = substr(:name, 1, 8) AND +stored.name = :name;
-- The valid responses whose keys are of an unknown shape: how many, and one's file.
/* unknown_keys */ SELECT count(*) AS count, directories.path, stored.name FROM origins
    CROSS JOIN uris ON uri = origin || '/' || '*' AND uris.origin_id = origins.id
    CROSS JOIN settled AS stored ON stored.id = stored_id
    CROSS JOIN directories ON directories.id = stored.directory_id
    WHERE origins.host = :host AND origins.cache = :cache AND stored.invalidated_by IS NULL;
-- Whether any invalidation has named a host.
/* any_named */ SELECT EXISTS (SELECT 1 FROM tombstones WHERE scheme != 0);
-- The origins that invalidations have named, leaving out a host that one entry names under both schemes, as
-- it does for a purge plugin.
/* named_origins */ SELECT DISTINCT host, scheme, port
    FROM (SELECT id, host, min(scheme) AS scheme, min(port) AS port
          FROM tombstones WHERE scheme != 0 AND host != '*'
          GROUP BY id, host, iif(port IN (80, 443), 0, port) HAVING min(scheme) = max(scheme)) AS named
    -- A later entry may have taken over the other scheme's tombstone.
    WHERE NOT EXISTS (SELECT 1 FROM events, json_each('["/", ":", "\""]') AS ending
                      WHERE events.id = named.id
                        AND instr(selectors,
                                  iif(scheme = 1, '"https://', '"http://') || host || ending.value));
-- A cache's origins, and whether an invalidation has named a host of their responses.
/* origins_held */ SELECT origin, host,
           EXISTS (SELECT 1 FROM tombstones WHERE tombstones.host = origins.host)
           OR EXISTS (SELECT 1 FROM aliases
                      WHERE origin_id = origins.id
                        AND aliases.host IN (SELECT host FROM tombstones UNION VALUES ('?'))) AS named
    FROM origins WHERE cache = :cache AND EXISTS (SELECT 1 FROM totals WHERE origin_id = origins.id);
-- A directory's index, at an origin that has no page but the directory under a URL of its own. Such a URL has
-- no dot in it.
/* rewritten */ SELECT uri FROM responses AS script
    WHERE cache = :cache AND status < 300
      AND (target GLOB '*/index.php' OR target = '/index.html')
      AND NOT EXISTS (SELECT 1 FROM responses
                      WHERE uri BETWEEN script.origin || '/' AND script.origin || '0' AND cache = :cache
                        AND status < 300 AND target NOT GLOB '*[.?]*'
                        AND target != '/' AND target || 'index.php' != script.target)
      AND (target != '/index.html'
           OR NOT EXISTS (SELECT 1 FROM responses WHERE uri = script.origin || '/' AND cache = :cache))
    LIMIT 1;
