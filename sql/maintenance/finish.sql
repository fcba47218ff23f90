-- ?1 id, ?2 when, ?3 count, ?4 error
UPDATE chores SET done_at = ?2, count = ?3, error = ?4 WHERE id = ?1;
