INSERT OR IGNORE INTO aliases (host, origin_id, form, text, stored_id, scheme, port)
VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7);
