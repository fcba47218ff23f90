-- Whether a change of the uncacheable attribute has come from the stream since. ?1 id
SELECT 1 FROM journal WHERE id > ?1 AND attribute AND sequence IS NOT NULL LIMIT 1;
