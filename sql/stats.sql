/* origins */ SELECT id, cache, origin, scheme, port, host FROM origins ORDER BY id;
/* progress */ SELECT (SELECT count(*) FROM directories WHERE due IS NOT NULL) AS directories_due,
        (SELECT sum(valid + invalid) FROM totals) AS stored,
        (SELECT sum(matched) FROM journal WHERE state != 'done') AS matched;
