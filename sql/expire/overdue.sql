-- Past their maximum stale time. ?1 now; ?2 and ?3 the last met; ?4 how many
SELECT id, keep_until, 1 FROM stored
WHERE keep_until <= ?1 AND (keep_until, id) > (?2, ?3) ORDER BY keep_until, id LIMIT ?4;
