INSERT INTO journal (at, actor, type, purge, attribute, state) VALUES (?1, ?2, ?3, ?4, ?5, 'pending');
