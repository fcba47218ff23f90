-- What a "group" selector selects. Needs .parameter set for :origin and :group.
SELECT cache, uri, state, size
FROM responses
WHERE id IN (SELECT stored_id FROM origins CROSS JOIN memberships ON origin_id = origins.id
             WHERE origin = :origin AND name = :group)
ORDER BY uri, cache;
