SELECT uri, prefix, id, at, actor FROM uncacheable ORDER BY host, uri, prefix;
