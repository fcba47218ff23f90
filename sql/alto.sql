/* edition */ SELECT revision, map_tag, advertisement_tag, uses_map FROM alto_edition WHERE id = 1;
/* set_edition */ INSERT OR REPLACE INTO alto_edition (id, revision, map_tag, advertisement_tag, uses_map)
    VALUES (1, :revision, :map_tag, :advertisement_tag, :uses_map);
/* document */ SELECT json FROM alto_documents WHERE name = :name;
/* set_document */ INSERT OR REPLACE INTO alto_documents (name, json) VALUES (:name, :json);
/* offers */ SELECT capability, json FROM alto_offers ORDER BY position;
/* add_offer */ INSERT INTO alto_offers (capability, json) VALUES (:capability, :json);
/* clear_offers */ DELETE FROM alto_offers;
/* add_set */ INSERT INTO alto_capability_sets (id, json) VALUES (:id, :json);
/* clear_sets */ DELETE FROM alto_capability_sets;
/* entities */ SELECT entity, pid, set_id, own FROM alto_entities ORDER BY entity;
/* entities_after */ SELECT entity, pid, json, own
    FROM alto_entities LEFT JOIN alto_capability_sets ON id = set_id WHERE entity > :entity ORDER BY entity;
/* entity_before */ SELECT entity, pid, json, own
    FROM alto_entities LEFT JOIN alto_capability_sets ON id = set_id
    WHERE entity <= :entity ORDER BY entity DESC LIMIT 1;
/* set_entity */ INSERT OR REPLACE INTO alto_entities (entity, pid, set_id, own)
    VALUES (:entity, :pid, :set_id, :own);
/* remove_entity */ DELETE FROM alto_entities WHERE entity = :entity;
/* withdrawals */ SELECT entity FROM alto_withdrawals ORDER BY entity;
/* withdraw */ INSERT OR IGNORE INTO alto_withdrawals (entity) VALUES (:entity);
/* restore */ DELETE FROM alto_withdrawals WHERE entity = :entity;
