SELECT count(*), count(*) - count(watch) FROM directories WHERE cache = ?1;
