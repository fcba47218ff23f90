-- Invalid responses first, then those that have been stale for longest.
/* decayed */ SELECT id FROM stored
    WHERE worth IS NOT NULL AND iif(invalidated_by IS NULL, expires_at, 0) <= :now AND id != :spared AND id NOT IN purged
    ORDER BY iif(invalidated_by IS NULL, expires_at, 0) LIMIT 1;
/* least_used */ SELECT id FROM settled WHERE worth IS NOT NULL AND id != :spared ORDER BY worth, id LIMIT 1;
/* reward */ UPDATE stored SET worth = worth + :uses + 1 WHERE id = :id;
-- Of the gateway's origins, that of one row, or all if :row is 0.
/* origins */ SELECT id, scheme, host, port FROM origins WHERE footprint AND id BETWEEN
    coalesce((SELECT origin_id FROM stored WHERE id = :row), 0) AND coalesce((SELECT origin_id FROM stored WHERE id = :row), 1 << 62);
/* origin_footprint */ SELECT footprint FROM origins WHERE id = :id;
/* least_used_at */ SELECT id FROM settled WHERE worth IS NOT NULL AND origin_id = :origin_id AND id != :spared
    ORDER BY worth, id LIMIT 1;
