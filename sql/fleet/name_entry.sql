-- ?1 id, ?2 its uid, or NULL for a new one, ?3 its place in the stream, or NULL
UPDATE journal SET uid = coalesce(?2, lower(hex(randomblob(16)))), sequence = ?3 WHERE id = ?1;
