/* add */ INSERT INTO origins (host, cache, scheme, port, origin)
    VALUES (:host, :cache, :scheme, :port, :origin);
/* find */ SELECT id FROM origins WHERE host = :host AND cache = :cache AND scheme = :scheme AND port = :port;
/* list */ SELECT DISTINCT origin FROM origins ORDER BY origin;
