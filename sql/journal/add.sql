INSERT INTO journal (at, actor, type, purge, state) VALUES (?1, ?2, ?3, ?4, ?5);
