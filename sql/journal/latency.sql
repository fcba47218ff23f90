-- The 95th percentile, by nearest rank, of the latest thousand that are done. No row without data.
WITH recent AS MATERIALIZED (
    SELECT max(finished_at - at, 1) AS took FROM journal WHERE state = 'done' ORDER BY id DESC LIMIT 1000
)
SELECT took FROM recent ORDER BY took LIMIT 1 OFFSET (SELECT (count(*) * 95 + 99) / 100 - 1 FROM recent);
