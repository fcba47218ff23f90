-- What a "uri" selector selects. Needs .parameter set for :origin and :target.
SELECT cache, uri, state, size
FROM responses
WHERE id IN (SELECT stored.id FROM origins CROSS JOIN stored ON origin_id = origins.id
             WHERE origin = :origin AND target = :target)
ORDER BY uri, cache;
