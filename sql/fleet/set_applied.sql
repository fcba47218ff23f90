UPDATE members SET applied = ?2 WHERE node = ?1 AND applied < ?2;
