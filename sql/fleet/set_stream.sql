UPDATE fleet SET stream = ?1, position = 0, digest = '';
