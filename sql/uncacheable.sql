/* add */ INSERT OR REPLACE INTO uncacheable (host, uri, prefix, id, at, actor)
    VALUES (:host, :uri, :prefix, :id, :at, :actor);
/* remove */ DELETE FROM uncacheable WHERE host = :host AND uri = :uri AND prefix = :prefix;
/* remove_tombstones */ DELETE FROM tombstones WHERE host = :host AND kind IN (3, 4);
/* any */ SELECT EXISTS (SELECT 1 FROM uncacheable);
/* list */ SELECT uri, prefix, id, at, actor FROM uncacheable
    WHERE host BETWEEN :first_host AND :last_host ORDER BY host, uri, prefix;
-- The rules that the cache's server is not known to enforce.
/* unenforced */ SELECT uri, prefix, broken_at
    FROM uncacheable LEFT JOIN (SELECT * FROM confirmed_rules WHERE cache = :cache) AS confirmed USING (uri, prefix)
    WHERE confirmed.at IS NULL OR broken_at IS NOT NULL;
-- Whether one of them is a selector of that journal entry.
/* entry_unenforced */ SELECT 1 FROM uncacheable
    WHERE prefix = :prefix AND uri IN (SELECT value FROM events, json_each(selectors) WHERE events.id = :id)
      AND NOT EXISTS (SELECT 1 FROM confirmed_rules
                      WHERE uri = uncacheable.uri AND prefix = :prefix AND cache = :cache AND broken_at IS NULL)
    LIMIT 1;
/* confirmation */ SELECT broken_at FROM confirmed_rules WHERE uri = :uri AND prefix = :prefix AND cache = :cache;
/* confirm */ INSERT OR REPLACE INTO confirmed_rules (uri, prefix, cache, at) VALUES (:uri, :prefix, :cache, :now);
/* unconfirm */ DELETE FROM confirmed_rules WHERE uri = :uri AND prefix = :prefix AND cache = :cache;
-- A response that was asked for before the confirmation proves nothing.
/* set_broken */ UPDATE confirmed_rules SET broken_at = :now
    WHERE cache = :cache AND at < :asked_at AND uri = :uri AND prefix = :prefix;
