INSERT INTO strays (directory_id, name, cache, blocks, reason) VALUES (?1, ?2, ?3, ?4, ?5);
