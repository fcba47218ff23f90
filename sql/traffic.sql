/* position */ SELECT position FROM traffic_files WHERE log = :log AND first_line = :first_line;
/* set_position */ INSERT OR REPLACE INTO traffic_files (log, first_line, position, read_at)
    VALUES (:log, :first_line, :position, :now);

/* find_origin */ SELECT id, backend / max(misses + bypassed, 1) AS cost FROM traffic_origins
    WHERE host = :host AND scheme = :scheme AND port = :port AND cache = :cache;
-- A Host field can name anything, so only a host that is in the index is sure of a place.
/* has_room */ SELECT (SELECT count(*) FROM traffic_origins) <
    CASE WHEN EXISTS (SELECT 1 FROM origins WHERE host = :host) THEN :most ELSE :most / 10 END AS has_room;
/* add_origin */ INSERT INTO traffic_origins (host, scheme, port, cache, origin)
    VALUES (:host, :scheme, :port, :cache, :origin);
/* count_origin */ UPDATE traffic_origins
    SET seen_at = max(seen_at, :at), hits = hits + :hits, stale = stale + :stale, misses = misses + :misses,
        bypassed = bypassed + :bypassed, backend = backend + :backend, saved = saved + :saved
    WHERE id = :origin_id;
/* count_minute */ INSERT INTO traffic_minutes (at, origin_id, hits, stale, misses, bypassed, backend, saved)
    VALUES (:at, :origin_id, :hits, :stale, :misses, :bypassed, :backend, :saved)
    ON CONFLICT DO UPDATE SET hits = hits + :hits, stale = stale + :stale, misses = misses + :misses,
        bypassed = bypassed + :bypassed, backend = backend + :backend, saved = saved + :saved;

/* latest_page */ SELECT at, cost FROM traffic_pages
    WHERE origin_id = :origin_id AND target = :target AND at <= :at ORDER BY at DESC LIMIT 1;
/* pages_in_hour */ SELECT count(*) FROM traffic_pages WHERE at = :at;
/* count_page */ INSERT INTO traffic_pages (origin_id, target, at, hits, stale, misses, bypassed, backend, saved,
        cost, streak, missed_at, miss_reason, miss_detail, bypass_reason, bypass_detail)
    VALUES (:origin_id, :target, :at, :hits, :stale, :misses, :bypassed, :backend, :saved,
        :cost, :streak, :missed_at, :miss_reason, :miss_detail, :bypass_reason, :bypass_detail)
    ON CONFLICT DO UPDATE SET hits = hits + :hits, stale = stale + :stale, misses = misses + :misses,
        bypassed = bypassed + :bypassed, backend = backend + :backend, saved = saved + :saved, cost = :cost,
        streak = iif(:hits + :stale, 0, streak) + :streak, missed_at = max(missed_at, :missed_at),
        miss_reason = iif(:misses, :miss_reason, miss_reason),
        miss_detail = iif(:misses, :miss_detail, miss_detail),
        bypass_reason = iif(:bypassed, :bypass_reason, bypass_reason),
        bypass_detail = iif(:bypassed, :bypass_detail, bypass_detail);

-- Each takes the oldest rows that are past their time or over the bound, but no more than :limit.
/* trim_pages */ DELETE FROM traffic_pages WHERE (origin_id, target, at) IN (
    SELECT origin_id, target, at FROM traffic_pages INDEXED BY traffic_pages_by_hour ORDER BY at
    LIMIT min(:limit, max((SELECT count(*) FROM traffic_pages) - :most,
                          (SELECT count(*) FROM traffic_pages WHERE at < :before))));
/* trim_minutes */ DELETE FROM traffic_minutes WHERE (at, origin_id) IN (
    SELECT at, origin_id FROM traffic_minutes ORDER BY at
    LIMIT min(:limit, max((SELECT count(*) FROM traffic_minutes) - :most,
                          (SELECT count(*) FROM traffic_minutes WHERE at < :before))));
/* trim_origins */ DELETE FROM traffic_origins WHERE seen_at < :before
    AND seen_at < (SELECT coalesce(min(at), :before) FROM traffic_minutes)
    AND NOT EXISTS (SELECT 1 FROM traffic_pages WHERE origin_id = traffic_origins.id);
/* trim_files */ DELETE FROM traffic_files WHERE read_at < :before;

/* seen_since */ SELECT EXISTS (SELECT 1 FROM traffic_origins WHERE cache = :cache AND seen_at >= :since);
-- For a refresh. The log's scheme and port need not be the key's.
/* visits */ SELECT coalesce(sum(pages.hits + pages.stale + pages.misses), 0) AS visits
    FROM traffic_origins CROSS JOIN traffic_pages AS pages ON origin_id = id
    WHERE host = :host AND target = :target AND at >= :since;
-- Those that the cache has been seen to answer, or whose latest miss looked storable.
/* popular */ SELECT origin || target AS uri, sum(pages.hits + pages.stale + pages.misses) AS visits
    FROM traffic_origins CROSS JOIN traffic_pages AS pages ON origin_id = id
    WHERE at >= :since AND target NOT GLOB '*=REDACTED' GROUP BY 1
    HAVING sum(pages.hits + pages.stale) > 0 OR max(pages.misses > 0 AND miss_reason <= :storable)
    ORDER BY visits DESC, length(uri);
/* busiest */ SELECT cache, origin, scheme, host, port, hits, stale, misses, bypassed, backend, saved
    FROM traffic_origins ORDER BY hits + stale + misses + bypassed DESC, id;
