-- The origins that invalidations have named, leaving out a host that one entry names under both
-- schemes, as it does for a purge plugin.
SELECT DISTINCT host, scheme, port
FROM (SELECT id, host, min(scheme) AS scheme, min(port) AS port
      FROM marks WHERE scheme != 0 AND host != '*'
      GROUP BY id, host, iif(port IN (80, 443), 0, port) HAVING min(scheme) = max(scheme)) AS named
-- A later entry may have taken over the other scheme's mark.
WHERE NOT EXISTS (SELECT 1 FROM events, json_each('["/", ":", "\""]') AS ending
                  WHERE events.id = named.id
                    AND instr(selectors, iif(scheme = 1, '"https://', '"http://') || host || ending.value));
