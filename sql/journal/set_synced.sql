UPDATE journal SET synced = 1, error = NULL WHERE id = ?1;
