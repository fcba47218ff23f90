DELETE FROM members WHERE node = ?1;
