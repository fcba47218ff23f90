-- Invalid responses first, then those that have been stale for longest.
/* decayed */ SELECT id FROM stored
    WHERE worth IS NOT NULL AND iif(invalidated_by IS NULL, expires_at, 0) <= :now AND id != :spared AND id NOT IN purged
    ORDER BY iif(invalidated_by IS NULL, expires_at, 0) LIMIT 1;
/* least_used */ SELECT id FROM settled WHERE worth IS NOT NULL AND id != :spared ORDER BY worth, id LIMIT 1;
/* reward */ UPDATE stored SET worth = worth + :uses + 1 WHERE id = :id;
