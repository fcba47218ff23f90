/* origins */ SELECT id, origin, scheme, host, port FROM traffic_origins ORDER BY origin, id;
/* minutes */ SELECT at, origin_id, hits, stale, misses, bypassed, backend, saved FROM traffic_minutes
    WHERE at >= :since;
-- An origin has a row for each cache. With :groups, which is a JSON array, only the pages that are stored in one.
/* pages */ SELECT target, at, pages.hits, pages.stale, pages.misses, pages.bypassed, pages.backend, pages.saved
    FROM traffic_origins AS asked CROSS JOIN traffic_pages AS pages ON origin_id = asked.id
    WHERE host = :host AND scheme = :scheme AND port = :port AND target BETWEEN :first AND :last AND at >= :since
      AND (:groups IS NULL OR EXISTS (
          SELECT 1 FROM origins CROSS JOIN uris ON uri = origins.origin || pages.target
          CROSS JOIN memberships ON memberships.origin_id = origins.id AND memberships.stored_id = uris.stored_id
          WHERE origins.host = asked.host AND uris.stored_id NOT IN purged
            AND memberships.name IN (SELECT value FROM json_each(:groups))))
    ORDER BY target;
/* has_full_hour */ SELECT EXISTS (SELECT 1 FROM traffic_pages WHERE at >= :since GROUP BY at HAVING count(*) >= :most);
/* page */ SELECT pages.hits, pages.stale, pages.misses, pages.bypassed, pages.backend, pages.saved, streak, missed_at,
        miss_reason, miss_detail, bypass_reason, bypass_detail
    FROM traffic_origins CROSS JOIN traffic_pages AS pages ON origin_id = id
    WHERE host = :host AND target = :target AND at >= :since ORDER BY at DESC;
-- The queries with which a path was asked for. One that was cut short stands for a new one each time.
/* queries */ SELECT count(DISTINCT target) + sum(iif(target GLOB '*=REDACTED', pages.misses - 1, 0)) AS count,
        sum(pages.hits + pages.stale) AS hits, min(target) AS first, max(target) AS last
    FROM traffic_origins CROSS JOIN traffic_pages AS pages ON origin_id = id
    WHERE host = :host AND target > :path || '?' AND target < :path || '@' AND at >= :since
      AND pages.hits + pages.stale + pages.misses > 0;
/* is_unreached */ SELECT cause + 1 AS cause FROM unreached WHERE uri = :uri AND hit_at >= :since;
