INSERT OR IGNORE INTO alto_withdrawals (entity) VALUES (?1);
