DELETE FROM aliases WHERE stored_id = ?1;
