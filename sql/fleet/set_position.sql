UPDATE fleet SET position = ?1;
