-- The origins in a cache, and whether an invalidation has named a host of each one's responses.
-- ?1 cache
SELECT origin, host,
       EXISTS (SELECT 1 FROM marks WHERE marks.host = origins.host)
       OR EXISTS (SELECT 1 FROM aliases
                  WHERE origin_id = origins.id
                    AND aliases.host IN (SELECT host FROM marks UNION VALUES ('?')))
FROM origins WHERE cache = ?1 AND EXISTS (SELECT 1 FROM stored WHERE origin_id = origins.id);
