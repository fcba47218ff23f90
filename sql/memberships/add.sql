INSERT OR IGNORE INTO memberships (origin_id, name, stored_id) VALUES (?1, ?2, ?3);
