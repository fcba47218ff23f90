-- Summed by the caller, which is several times faster than a sort. ?1 now
SELECT origin_id, iif(invalidated_by IS NULL, expires_at <= ?1, 2), size FROM stored NOT INDEXED;
