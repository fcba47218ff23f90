SELECT name, type FROM caches;
