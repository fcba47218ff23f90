-- What an "origin" selector selects. Needs .parameter set for :origin.
SELECT cache, uri, state, size FROM responses WHERE origin = :origin ORDER BY uri, cache;
