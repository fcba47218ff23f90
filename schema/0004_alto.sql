-- The CDNI advertisement (RFC 9241). An entity is a footprint's value, in the binary form of
-- engine/alto/entity.h, which sorts an address block directly before all that it contains.

-- What the operator gave.

CREATE TABLE alto_documents (
    name  TEXT PRIMARY KEY,  -- cdni-advertisement or network-map
    json  TEXT NOT NULL
);

CREATE TABLE alto_withdrawals (
    entity  BLOB PRIMARY KEY
) WITHOUT ROWID;

-- What is served, which every change works out again.

-- Has its one row once something is loaded.
CREATE TABLE alto_edition (
    id                 INTEGER PRIMARY KEY CHECK (id = 1),
    revision           INTEGER NOT NULL,
    map_tag            TEXT NOT NULL,
    advertisement_tag  TEXT NOT NULL,  -- empty if there is only a network map
    uses_map           INTEGER NOT NULL
);

CREATE TABLE alto_offers (
    position    INTEGER PRIMARY KEY,
    capability  TEXT NOT NULL,  -- its type and value alone, for filters
    json        TEXT NOT NULL
);

CREATE TABLE alto_capability_sets (
    id    INTEGER PRIMARY KEY,
    json  TEXT NOT NULL
);

-- Each has its inherited values too.
CREATE TABLE alto_entities (
    entity  BLOB PRIMARY KEY,
    pid     TEXT,
    set_id  INTEGER,
    own     INTEGER NOT NULL  -- where it differs from the block around it: 1 the set, 2 the PID
) WITHOUT ROWID;
