/* add */ INSERT OR IGNORE INTO memberships (origin_id, name, stored_id)
    VALUES (:origin_id, :name, :stored_id);
/* remove */ DELETE FROM memberships WHERE origin_id = :origin_id AND name = :name AND stored_id = :stored_id;
