-- What a "uri-prefix" selector selects. Needs .parameter set for :origin and :target.
WITH selector (open_ended) AS (SELECT substr(:target, -1) = '/' OR instr(:target, '?')),
spans (low, high) AS (
    SELECT :target, :target || char(127) FROM selector WHERE open_ended
    UNION ALL SELECT :target, :target FROM selector WHERE NOT open_ended
    UNION ALL SELECT :target || '/', :target || '/' || char(127) FROM selector WHERE NOT open_ended
    UNION ALL SELECT :target || '?', :target || '?' || char(127) FROM selector WHERE NOT open_ended
)
SELECT cache, uri, state, size
FROM spans CROSS JOIN responses
WHERE uri BETWEEN :origin || low AND :origin || high
ORDER BY uri, cache;
