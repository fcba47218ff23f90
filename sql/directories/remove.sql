DELETE FROM directories WHERE id = ?1;
