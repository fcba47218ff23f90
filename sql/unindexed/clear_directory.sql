DELETE FROM strays WHERE directory_id = ?1;
