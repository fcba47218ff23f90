-- ?1 cache, ?2 path
SELECT id FROM directories WHERE cache = ?1 AND path = ?2;
