SELECT entity, pid, json, own
FROM alto_entities LEFT JOIN alto_capability_sets ON id = set_id
WHERE entity > ?1 ORDER BY entity;
