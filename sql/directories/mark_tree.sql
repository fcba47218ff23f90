-- A directory and all beneath it. ?1 cache, ?2 path, ?3 the round
UPDATE directories SET due = ?3
WHERE cache = ?1 AND path >= ?2 AND path < ?2 || x'ff' AND (due IS NULL OR due > ?3);
