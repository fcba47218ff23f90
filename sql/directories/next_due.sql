SELECT id, cache, path, watch, due FROM directories WHERE due IS NOT NULL ORDER BY due LIMIT 1;
