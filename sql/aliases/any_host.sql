-- Whether some response of a cache has an alias at a host. ?1 cache, ?2 host
SELECT EXISTS (SELECT 1 FROM origins JOIN aliases ON aliases.origin_id = origins.id
               WHERE origins.cache = ?1 AND aliases.host IN (?2, '*', '?'));
