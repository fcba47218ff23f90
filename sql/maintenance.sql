/* add */ INSERT INTO maintenance_tasks (kind) VALUES (:kind);
/* after */ SELECT id, kind FROM maintenance_tasks WHERE id > :id AND done_at IS NULL ORDER BY id;
/* get */ SELECT done_at IS NOT NULL AS done, count, error FROM maintenance_tasks WHERE id = :id;
/* finish */ UPDATE maintenance_tasks SET done_at = :now, count = :count, error = :error WHERE id = :id;
-- Nobody is still waiting for these.
/* trim */ DELETE FROM maintenance_tasks WHERE done_at < :before;
