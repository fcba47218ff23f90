SELECT watch FROM directories WHERE id = ?1;
