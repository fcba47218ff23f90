-- After the clock is set back, a mark in the future would condemn every new fill. ?1 now
UPDATE marks SET at = ?1, purge_at = min(purge_at, ?1) WHERE at > ?1;
