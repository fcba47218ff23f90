-- ?1 host, ?2 origin, ?3 group, ?4 the last id seen, ?5 scheme, ?6 port
SELECT stored_id FROM memberships
WHERE origin_id = ?2 AND name = ?3 AND stored_id > ?4
  AND EXISTS (SELECT 1 FROM aliases INDEXED BY aliases_by_response
              WHERE aliases.stored_id = memberships.stored_id AND host = ?1
                AND scheme IN (0, ?5) AND port IN (-1, ?6))
ORDER BY stored_id;
