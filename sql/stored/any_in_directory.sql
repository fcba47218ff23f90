SELECT EXISTS (SELECT 1 FROM stored WHERE directory_id = ?1);
