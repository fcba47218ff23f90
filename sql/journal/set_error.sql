UPDATE journal SET error = ?2 WHERE id = ?1;
