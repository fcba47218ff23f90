SELECT count(*) FROM directories WHERE watch IS NOT NULL;
