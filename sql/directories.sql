-- It is due in a round, or NULL for one that is never listed.
/* add */ INSERT OR IGNORE INTO directories (cache, path, due) VALUES (:cache, :path, :due);
/* find */ SELECT id FROM directories WHERE cache = :cache AND path = :path;
/* remove */ DELETE FROM directories WHERE id = :id;
/* watch */ SELECT watch FROM directories WHERE id = :id;
/* watch_count */ SELECT count(*) FROM directories WHERE watch IS NOT NULL;
/* by_watch */ SELECT id, cache, path FROM directories WHERE watch = :watch;
/* unwatched */ SELECT id, path, stamp FROM directories INDEXED BY directories_by_watch
    WHERE watch IS NULL AND cache = :cache;
/* set_watch */ UPDATE directories SET watch = :watch, stamp = NULL WHERE id = :id;
/* clear_watch */ UPDATE directories SET watch = NULL, stamp = NULL WHERE watch = :watch;
/* forget_watches */ UPDATE directories SET watch = NULL, stamp = NULL, due = NULL;
/* next_due */ SELECT due FROM directories WHERE due IS NOT NULL ORDER BY due LIMIT 1;
/* mark */ UPDATE directories SET due = :round WHERE id = :id AND due IS NULL;
-- A directory and all beneath it.
/* mark_tree */ UPDATE directories SET due = :round
    WHERE cache = :cache AND path >= :path AND path < :path || x'ff' AND (due IS NULL OR due > :round);
-- Those that could not be listed.
/* mark_blocked */ UPDATE directories SET due = :round
    WHERE due IS NULL AND id IN (SELECT directory_id FROM unindexed WHERE blocks AND name = '');
-- Until a directory that had something unreadable is listed to its end, no entry may count on it, however
-- old.
/* list_first */ UPDATE directories SET due = 1
    WHERE id = :id AND EXISTS (SELECT 1 FROM unindexed WHERE directory_id = :id AND blocks);
-- It is due in the round in which it changed again, or NULL.
/* set_listed */ UPDATE directories SET stamp = :stamp, due = :due WHERE id = :id;
/* next_due_after */ SELECT id, cache, path, watch, due FROM directories
    WHERE due IS NOT NULL AND cache > :cache ORDER BY cache, due LIMIT 1;
/* first_due_in */ SELECT min(due) FROM directories WHERE due IS NOT NULL AND cache = :cache;
-- Those that hold a file which is to be read again.
/* mark_for_host */ UPDATE directories SET due = :round WHERE due IS NULL AND id IN (
    SELECT directory_id FROM origins CROSS JOIN uris ON uri BETWEEN origin || '/' AND origin || '0' AND uris.origin_id = origins.id
    CROSS JOIN stored ON stored.id = stored_id WHERE host = :host);
