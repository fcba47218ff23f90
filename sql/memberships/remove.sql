DELETE FROM memberships WHERE origin_id = ?1 AND name = ?2 AND stored_id = ?3;
