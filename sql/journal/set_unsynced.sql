UPDATE journal SET synced = 0 WHERE id = ?1 AND synced;
