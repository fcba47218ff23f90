INSERT OR IGNORE INTO tokens (name, digest, scope, created_at) VALUES (?1, ?2, ?3, ?4);
