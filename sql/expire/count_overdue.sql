SELECT count(*) FROM stored WHERE keep_until <= ?1;
