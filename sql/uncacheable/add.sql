INSERT OR REPLACE INTO uncacheable (host, uri, prefix, id, at, actor) VALUES (?1, ?2, ?3, ?4, ?5, ?6);
