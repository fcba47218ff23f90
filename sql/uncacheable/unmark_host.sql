DELETE FROM marks WHERE host = ?1 AND kind IN (3, 4);
