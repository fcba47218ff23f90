DELETE FROM alto_offers;
DELETE FROM alto_capability_sets;
DELETE FROM alto_entities;
