/* add */ INSERT INTO chores (kind) VALUES (:kind);
/* after */ SELECT id, kind FROM chores WHERE id > :id AND done_at IS NULL ORDER BY id;
/* get */ SELECT done_at IS NOT NULL AS done, count, error FROM chores WHERE id = :id;
/* finish */ UPDATE chores SET done_at = :now, count = :count, error = :error WHERE id = :id;
-- Nobody is still waiting for these.
/* trim */ DELETE FROM chores WHERE done_at < :before;
