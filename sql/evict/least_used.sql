-- ?1 an id to spare
SELECT id FROM stored WHERE worth IS NOT NULL AND id != ?1 ORDER BY worth, id LIMIT 1;
