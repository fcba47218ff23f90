-- ?6 journal entry, ?7 its time, ?8 whether it purges
INSERT INTO marks (host, kind, text, scheme, port, id, at, purge_id, purge_at)
VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7, ?6 * ?8, ?7 * ?8)
ON CONFLICT DO UPDATE SET id = ?6, at = ?7,
    purge_id = iif(?8, ?6, purge_id), purge_at = iif(?8, ?7, purge_at);
