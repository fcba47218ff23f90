SELECT count(*) FROM stored WHERE directory_id = ?1;
