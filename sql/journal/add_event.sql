INSERT INTO events (id, selectors, groups, ignored) VALUES (?1, ?2, ?3, ?4);
