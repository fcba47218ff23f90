SELECT 1 FROM members WHERE node = ?1;
