-- ?1 directory, ?2 the last name seen, ?3 how many
SELECT name FROM stored
WHERE directory_id = ?1 AND substr(name, 1, 8) >= substr(?2, 1, 8) AND name > ?2
ORDER BY substr(name, 1, 8), name LIMIT ?3;
