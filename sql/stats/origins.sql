SELECT id, cache, origin, scheme, port, host FROM origins ORDER BY id;
