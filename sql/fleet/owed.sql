-- ?1 id, ?2 this node
SELECT node FROM members, outbox
WHERE id = ?1 AND node != ?2 AND (sequence IS NULL OR applied < sequence) ORDER BY node;
