SELECT uri, prefix, id, at, actor FROM uncacheable WHERE host = ?1 ORDER BY uri, prefix;
