-- Finds the one request of a warm --expiring that an origin in refresh_pauses may have. That table also has,
-- with no failures, the origins that have yet to answer such a run.
CREATE INDEX refresh_renewals ON refresh_requests (origin, attempts DESC) WHERE result = 0 AND outlast;
