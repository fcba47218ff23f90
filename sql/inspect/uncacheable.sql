-- The URIs and prefixes that are never to be stored, and who said so.
SELECT uri, CASE WHEN prefix THEN 'uri-prefix' ELSE 'uri' END AS type, actor,
       datetime(at / 1000000, 'unixepoch') AS set_utc
FROM uncacheable
ORDER BY uri, prefix;
