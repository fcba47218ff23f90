-- What a "group" selector selects. Needs .parameter set for :origin and :group.
SELECT cache, uri, state, size
FROM responses
WHERE id IN (SELECT response_id FROM response_groups WHERE origin = :origin AND name = :group)
ORDER BY uri, cache;
