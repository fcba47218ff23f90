/* note_removal */ UPDATE departures SET removed_at = :now WHERE removed_at != :now;
/* note_unseen */ UPDATE departures SET unseen_at = :now WHERE unseen_at != :now;
/* list */ SELECT id, uri, made_at, cause IS NULL AS is_suspect FROM unreached;
/* remove */ DELETE FROM unreached WHERE id = :id;
/* clear */ DELETE FROM unreached;
/* renew */ UPDATE unreached SET hit_at = max(hit_at, :hit_at), purged_by = max(purged_by, :purged_by)
    WHERE uri = :uri AND :made_at <= made_at;
/* count_suspects */ SELECT count(*) FROM unreached WHERE cause IS NULL;
/* add_suspect */ INSERT OR IGNORE INTO unreached (uri, host, cache, hit_at, watched_since, made_at, purged_by)
    VALUES (:uri, :host, :cache, :hit_at, :now, :made_at, :purged_by);
/* trim */ DELETE FROM unreached WHERE iif(cause IS NULL, watched_since NOT BETWEEN :suspects_from AND :now,
    hit_at < :proofs_from);
-- For each host, a suspect whose row cannot have left between the hit and now. Where directories are polled, a
-- file can come and go unnoticed, so it takes a second hit.
/* due */ SELECT id, uri, max(purged_by) AS purged_by, hit_at FROM unreached, departures
    WHERE cause IS NULL AND hit_at < :before AND hit_at > unseen_at AND watched_since BETWEEN :suspects_from AND :before
      AND (hit_at > watched_since OR (hit_at > removed_at AND NOT :is_polled))
    GROUP BY host ORDER BY watched_since;
/* prove */ UPDATE unreached SET cause = :cause WHERE id = :id;
/* remove_others */ DELETE FROM unreached WHERE host = (SELECT host FROM unreached WHERE id = :id) AND id != :id;
/* trim_proofs */ DELETE FROM unreached
    WHERE id IN (SELECT id FROM unreached WHERE cause IS NOT NULL ORDER BY hit_at DESC LIMIT -1 OFFSET :most);
-- Whether the host has a recent example that shows as much.
/* has_example */ SELECT EXISTS (SELECT 1 FROM unreached
    WHERE host = :host AND cause IS NOT NULL AND hit_at > :since AND (purged_by OR NOT :purged_by));
/* proofs */ SELECT uri, host, cache, cause, purged_by FROM unreached
    WHERE cause IS NOT NULL AND hit_at >= :proofs_from ORDER BY host;
/* host_is_known */ SELECT EXISTS (SELECT 1 FROM origins WHERE host = :host)
    OR EXISTS (SELECT 1 FROM tombstones WHERE host = :host);
/* origins_of_cache */ SELECT scheme, host, port FROM origins WHERE cache = :cache;
-- Of the newest rows, those stored by then under a URI that no visitor has asked for.
/* unasked */ SELECT origins.cache, origins.host, stored.target,
        stored_at >= (SELECT min(at) FROM traffic_minutes) AS is_recent
    FROM (SELECT origin_id, target, stored_at FROM settled ORDER BY id DESC LIMIT :limit) AS stored
    CROSS JOIN origins ON origins.id = stored.origin_id
    WHERE stored_at <= :until AND NOT EXISTS (
        SELECT 1 FROM traffic_origins AS asked CROSS JOIN traffic_pages AS pages ON pages.origin_id = asked.id
        WHERE asked.host IN (origins.host, iif(origins.host IN ('', '*', '?'), :host, NULL))
          AND pages.target = stored.target);
/* count_proofs */ SELECT count(*) FROM unreached WHERE cause IS NOT NULL AND hit_at >= :proofs_from;
