-- Whether any invalidation has named a host.
SELECT EXISTS (SELECT 1 FROM marks WHERE scheme != 0);
