/* origins */ SELECT id, cache, origin, scheme, port, host FROM origins ORDER BY id;
-- Summed by the caller, which is several times faster than a sort.
/* rows */ SELECT origin_id, iif(invalidated_by IS NULL, expires_at <= :now, 2) AS state, size
    FROM stored NOT INDEXED;
-- Largest first.
/* groups */ SELECT origin_id, name, count(*) AS count FROM memberships GROUP BY origin_id, name
    ORDER BY count DESC, origin_id, name;
/* progress */ SELECT (SELECT count(*) FROM directories WHERE due IS NOT NULL) AS directories_due,
        (SELECT count(*) FROM stored) AS stored,
        (SELECT sum(matched) FROM journal WHERE state != 'done') AS matched;
