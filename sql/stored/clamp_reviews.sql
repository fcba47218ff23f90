-- After the clock is set back, a slow fill would be served until it caught up. ?1 now
UPDATE stored SET review_at = ?1 WHERE review_at > ?1;
