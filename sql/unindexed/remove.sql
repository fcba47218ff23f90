DELETE FROM strays WHERE directory_id = ?1 AND name = ?2;
