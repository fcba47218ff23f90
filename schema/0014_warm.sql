-- The options of a warm, and the order of the queue.

-- The fields that its requests have beside larder's own, as lines. Never a cookie or a credential.
ALTER TABLE refresh_runs ADD COLUMN fields TEXT NOT NULL DEFAULT '';
-- The least time from one of its requests to the next, or 0. If it has one, their is_warm is 2, so
-- that they hold up no others.
ALTER TABLE refresh_runs ADD COLUMN spacing INTEGER NOT NULL DEFAULT 0;

-- How often visitors had asked for the page when it was queued.
ALTER TABLE refresh_requests ADD COLUMN visits INTEGER NOT NULL DEFAULT 0;
DROP INDEX refresh_requests_in_order;
CREATE INDEX refresh_requests_in_order ON refresh_requests (is_warm, attempts, visits DESC, length(target))
WHERE result = 0;
DROP INDEX refresh_requests_by_run;
CREATE INDEX refresh_requests_by_run ON refresh_requests (run_id, visits, length(target) DESC);
