-- Those that could not be listed. ?1 the round
UPDATE directories SET due = ?1
WHERE due IS NULL AND id IN (SELECT directory_id FROM strays WHERE blocks AND name = '');
