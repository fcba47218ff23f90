/* count */ SELECT count(*) FROM (
    SELECT 1 FROM stored INDEXED BY stored_private
    WHERE origin_id = :origin_id AND private_signs != 'unknown' AND invalidated_by IS NULL
      AND id NOT IN purged AND id NOT IN (SELECT id FROM invalidated) LIMIT :most);
/* count_unknown */ SELECT count(*) FROM (
    SELECT 1 FROM stored INDEXED BY stored_unexamined
    WHERE origin_id = :origin_id AND private_signs = 'unknown' AND invalidated_by IS NULL
      AND id NOT IN purged AND id NOT IN (SELECT id FROM invalidated) LIMIT :most);
-- As the range of select.sql.
/* range */ SELECT id, target FROM stored INDEXED BY stored_private
    WHERE origin_id = :origin_id AND target > :after AND target < :before AND private_signs != 'unknown'
      AND id NOT IN purged ORDER BY target, id;
/* has_signs */ SELECT 1 FROM stored WHERE id = :id AND private_signs != 'unknown';
/* origins */ SELECT id FROM origins WHERE cache = :cache;
/* example */ SELECT origin || target AS uri, private_signs
    FROM origins CROSS JOIN stored INDEXED BY stored_private ON origin_id = origins.id
    WHERE cache = :cache AND private_signs != 'unknown' AND invalidated_by IS NULL
      AND stored.id NOT IN purged AND stored.id NOT IN (SELECT id FROM invalidated) LIMIT 1;
