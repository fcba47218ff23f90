-- What an "origin" selector selects. Needs .parameter set for :origin.
SELECT cache, uri, state, size
FROM responses
WHERE origin = :origin AND target BETWEEN '/' AND '/' || char(127)
ORDER BY uri, cache;
