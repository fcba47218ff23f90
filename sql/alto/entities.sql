SELECT entity, pid, set_id, own FROM alto_entities ORDER BY entity;
