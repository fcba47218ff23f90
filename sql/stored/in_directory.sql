-- ?1 directory, ?2 the last name seen, ?3 how many
SELECT name FROM stored WHERE directory_id = ?1 AND name > ?2 ORDER BY name LIMIT ?3;
