INSERT INTO origins (host, cache, scheme, port, origin) VALUES (?1, ?2, ?3, ?4, ?5);
