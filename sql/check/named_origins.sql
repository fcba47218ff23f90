-- The origins that invalidations have named, leaving out hosts named under both schemes, as they
-- are for purge plugins.
SELECT host, min(scheme), min(port) FROM marks WHERE scheme != 0 AND host != '*'
GROUP BY host, iif(port IN (80, 443), 0, port) HAVING min(scheme) = max(scheme);
