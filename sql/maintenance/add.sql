INSERT INTO chores (kind) VALUES (?1);
