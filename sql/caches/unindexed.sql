SELECT sum(unindexed) FROM caches;
