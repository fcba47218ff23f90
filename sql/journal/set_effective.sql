UPDATE journal SET state = 'effective', error = NULL WHERE id = ?1 AND state = 'pending';
