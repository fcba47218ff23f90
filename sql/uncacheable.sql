/* add */ INSERT OR REPLACE INTO uncacheable (host, uri, prefix, id, at, actor)
    VALUES (:host, :uri, :prefix, :id, :at, :actor);
/* remove */ DELETE FROM uncacheable WHERE host = :host AND uri = :uri AND prefix = :prefix;
/* unmark_host */ DELETE FROM marks WHERE host = :host AND kind IN (3, 4);
/* any */ SELECT EXISTS (SELECT 1 FROM uncacheable);
/* list */ SELECT uri, prefix, id, at, actor FROM uncacheable
    WHERE host BETWEEN :first_host AND :last_host ORDER BY host, uri, prefix;
