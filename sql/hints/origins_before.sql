-- ?1 host, ?2 how many
SELECT id, host, scheme, port FROM origins WHERE host < ?1 ORDER BY host DESC LIMIT ?2;
