-- Until a directory that had something unreadable is listed to its end, no entry may count on it,
-- however old. ?1 id
UPDATE directories SET due = 1
WHERE id = ?1 AND EXISTS (SELECT 1 FROM strays WHERE directory_id = ?1 AND blocks);
