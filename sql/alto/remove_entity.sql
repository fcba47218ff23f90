DELETE FROM alto_entities WHERE entity = ?1;
