-- ?1 the last id seen
SELECT id, kind FROM chores WHERE id > ?1 AND done_at IS NULL ORDER BY id;
