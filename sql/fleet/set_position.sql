-- ?1 position, ?2 the digest of the message there
UPDATE fleet SET position = ?1, digest = ?2 WHERE position < ?1;
