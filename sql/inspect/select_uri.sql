-- What a "uri" selector selects. Needs .parameter set for :origin and :target.
SELECT cache, uri, state, size FROM responses WHERE uri = :origin || :target ORDER BY uri, cache;
