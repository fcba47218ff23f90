INSERT OR REPLACE INTO alto_edition (id, revision, map_tag, advertisement_tag, uses_map)
VALUES (1, ?1, ?2, ?3, ?4);
