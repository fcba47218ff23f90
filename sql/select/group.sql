-- ?1 origin, ?2 group, ?3 the last id seen
SELECT stored_id FROM memberships
WHERE origin_id = ?1 AND name = ?2 AND stored_id > ?3 ORDER BY stored_id;
