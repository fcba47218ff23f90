-- ?1 now
SELECT id FROM stored WHERE review_at <= ?1 ORDER BY review_at LIMIT 1;
