SELECT count(*) FROM stored WHERE expires_at <= ?1 OR invalidated_by IS NOT NULL;
