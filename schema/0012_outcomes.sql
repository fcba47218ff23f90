-- What an entry did not find, and why a refresh is still queued.

-- For an event with several selectors or groups: a bit for each selector and then each group, from
-- the lowest bit of the first byte, which is set if it matched. NULL if that was not looked into.
ALTER TABLE journal ADD COLUMN matches BLOB;
-- The latest purge that removed a file through this tombstone as it was being indexed, or 0.
ALTER TABLE marks ADD COLUMN caught_id INTEGER NOT NULL DEFAULT 0;

-- The result of its latest attempt, if that failed; else 0.
ALTER TABLE refresh_requests ADD COLUMN failure INTEGER NOT NULL DEFAULT 0;
CREATE INDEX refresh_retries ON refresh_requests (run_id, failure) WHERE result = 0 AND failure;
