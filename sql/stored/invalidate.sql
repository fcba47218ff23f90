-- ?1 id, ?2 journal entry or 0, ?3 the latest time to keep the row until
UPDATE stored SET invalidated_by = iif(?2, ?2, coalesce(invalidated_by, 0)), keep_until = min(keep_until, ?3)
WHERE id = ?1 AND invalidated_by IS NOT ?2;
