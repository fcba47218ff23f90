DELETE FROM origins WHERE NOT EXISTS (SELECT 1 FROM stored WHERE origin_id = origins.id);
