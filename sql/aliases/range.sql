-- ?1 host, ?2 origin, ?3 form, ?4 and ?5 the last text and id seen, ?6 the last text wanted,
-- ?7 scheme, ?8 port
SELECT aliases.stored_id, aliases.text, stored.target
FROM aliases CROSS JOIN stored ON stored.id = aliases.stored_id
WHERE aliases.host = ?1 AND aliases.origin_id = ?2 AND aliases.form = ?3
  AND (aliases.text, aliases.stored_id) > (?4, ?5) AND aliases.text <= ?6
  AND aliases.scheme IN (0, ?7) AND aliases.port IN (-1, ?8)
ORDER BY aliases.text, aliases.stored_id;
