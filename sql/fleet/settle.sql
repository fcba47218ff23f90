-- An entry's members are known only once this node has read the stream that far. ?1 this node
DELETE FROM outbox
WHERE sequence <= (SELECT position FROM fleet)
  AND sequence <= (SELECT coalesce(min(applied), 1 << 62) FROM members WHERE node != ?1);
