INSERT INTO journal (at, actor, type, purge, state, attribute) VALUES (?1, ?2, ?3, ?4, ?5, ?6);
