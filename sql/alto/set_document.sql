INSERT OR REPLACE INTO alto_documents (name, json) VALUES (?1, ?2);
