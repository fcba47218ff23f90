SELECT id, cache, path FROM directories WHERE watch = ?1;
