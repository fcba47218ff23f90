DELETE FROM stored WHERE id = ?1;
