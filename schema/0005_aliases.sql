-- Further ways to select a response, for when nginx's key does not give one URL for certain.

CREATE TABLE aliases (
    host       TEXT NOT NULL,     -- '*' for any; '?' for any that the cache's settings do not name
    origin_id  INTEGER NOT NULL,  -- that under which the response is listed
    form       INTEGER NOT NULL,  -- what the key has lost of the target; 0 for nothing
    text       TEXT NOT NULL,     -- the target, in that form
    stored_id  INTEGER NOT NULL,
    scheme     INTEGER NOT NULL,  -- as in origins
    port       INTEGER NOT NULL,
    PRIMARY KEY (host, origin_id, form, text, stored_id, scheme, port)
) WITHOUT ROWID;
CREATE INDEX aliases_by_response ON aliases (stored_id, host);

CREATE TRIGGER cache_leaving BEFORE DELETE ON caches BEGIN
    DELETE FROM aliases WHERE origin_id IN (SELECT id FROM origins WHERE cache = OLD.name);
END;

-- Marks of kind 16 and up have a selector in one of those forms. Which forms depends on the
-- configuration at the time, so they are removed by their journal entry.
CREATE INDEX marks_in_forms ON marks (id) WHERE kind >= 16;
