-- ?1 host, ?2 origin, ?3 the first form wanted
SELECT form FROM aliases WHERE host = ?1 AND origin_id = ?2 AND form >= ?3 ORDER BY form LIMIT 1;
