SELECT min(review_at) FROM stored WHERE review_at IS NOT NULL;
