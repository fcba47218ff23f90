INSERT OR REPLACE INTO alto_entities (entity, pid, set_id, own) VALUES (?1, ?2, ?3, ?4);
