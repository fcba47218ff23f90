-- ?1 host, ?2 text
SELECT text FROM marks WHERE host = ?1 AND kind = 1 AND text <= ?2 ORDER BY text DESC LIMIT 1;
