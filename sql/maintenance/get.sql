SELECT done_at IS NOT NULL, count, error FROM chores WHERE id = ?1;
