-- ?1 this node
SELECT node FROM members WHERE node != ?1 AND applied < (SELECT max(sequence) FROM outbox);
