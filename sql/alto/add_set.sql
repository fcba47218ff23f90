INSERT INTO alto_capability_sets (id, json) VALUES (?1, ?2);
