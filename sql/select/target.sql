-- One URI's variants. ?1 origin, ?2 target, ?3 the last id seen
SELECT id FROM stored WHERE origin_id = ?1 AND target = ?2 AND id > ?3 ORDER BY id;
