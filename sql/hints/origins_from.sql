-- The origins of a host, and then those that sort after it. ?1 host, ?2 how many
SELECT id, host, scheme, port FROM origins WHERE host >= ?1 ORDER BY host LIMIT ?2;
