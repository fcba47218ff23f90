UPDATE stored SET review_at = NULL WHERE id = ?1;
