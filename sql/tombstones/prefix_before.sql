-- ?1 host, ?2 kind, ?3 text
SELECT text FROM marks WHERE host = ?1 AND kind = ?2 AND text <= ?3 ORDER BY text DESC LIMIT 1;
