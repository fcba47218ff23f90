-- ?1 journal entry
DELETE FROM marks WHERE id = ?1 AND kind >= 16;
