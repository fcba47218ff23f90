-- The origins in a cache, and whether an invalidation has named each one's host. ?1 cache
SELECT origin, host,
       EXISTS (SELECT 1 FROM marks WHERE marks.host IN (origins.host, 's' || origins.host))
FROM origins WHERE cache = ?1 AND EXISTS (SELECT 1 FROM stored WHERE origin_id = origins.id);
