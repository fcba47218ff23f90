-- :id is NULL. A new response starts just above the least used, so that old favourites fade in time.
/* add */ INSERT INTO stored (
        id, origin_id, target, directory_id, name, groups, variant, is_secondary, stamp, status, size,
        stored_at, age, expires_at, refresh_for, stale_for, keep_until, failed_at, epoch,
        invalidated_by, review_at, last_modified, etag, vary, private_signs, type_id, footprint, worth)
    VALUES (:id, :origin_id, :target, :directory_id, :name, :groups, :variant, :is_secondary, :stamp, :status, :size,
        :stored_at, :age, :expires_at, :refresh_for, :stale_for, :keep_until, 0, :epoch,
        :invalidated_by, :review_at, :last_modified, :etag, :vary, :private_signs, :type_id, :footprint,
        CASE WHEN :footprint THEN coalesce((SELECT min(worth) FROM stored WHERE worth IS NOT NULL), 0) + 1 END);
-- For a row whose URI, groups and footprint are unchanged. A file that is read back after we invalidated it
-- keeps the entry that did so. Ignores :origin_id, :target, :directory_id, :name and :groups.
/* update */ UPDATE stored
    SET variant = :variant, is_secondary = :is_secondary,
        stamp = :stamp, status = :status, size = :size, stored_at = :stored_at,
        age = :age, expires_at = :expires_at, refresh_for = :refresh_for, stale_for = :stale_for,
        keep_until = :keep_until, failed_at = 0, epoch = :epoch,
        invalidated_by = CASE WHEN :invalidated_by = 0 THEN coalesce(invalidated_by, 0) ELSE :invalidated_by END,
        review_at = :review_at, last_modified = :last_modified, etag = :etag, vary = :vary,
        private_signs = :private_signs, type_id = :type_id, footprint = :footprint
    WHERE id = :id;
-- The journal entry may be 0.
/* invalidate */ UPDATE stored
    SET invalidated_by = iif(:entry, :entry, coalesce(invalidated_by, 0)),
        keep_until = min(keep_until, :keep_until)
    WHERE id = :id AND invalidated_by IS NOT :entry;
-- As timers_expire() does.
/* expire */ UPDATE stored
    SET age = age + expires_at - :now, keep_until = keep_until - expires_at + :now, expires_at = :now
    WHERE id = :id AND expires_at > :now;
/* remove */ DELETE FROM stored WHERE id = :id;
/* add_purged */ INSERT OR IGNORE INTO purged VALUES (:id);
/* add_invalidated */ INSERT INTO invalidated VALUES (:id, :entry) ON CONFLICT DO UPDATE SET entry = :entry WHERE entry != :entry;
/* invalidated_by */ SELECT entry FROM invalidated WHERE id = :id;
/* first_invalidated */ SELECT min(id) FROM invalidated;
/* remove_invalidated */ DELETE FROM invalidated WHERE id = :id;
/* count_deferred */ SELECT (SELECT count(*) FROM purged) + (SELECT count(*) FROM invalidated) AS value;
/* first_purged */ SELECT purged.id, origin_id, groups FROM purged LEFT JOIN stored USING (id) ORDER BY purged.id LIMIT 1;
/* remove_purged */ DELETE FROM purged WHERE id = :id;
-- With INSERT ... SELECT, SQLite would keep a copy of each page that it changes, in case of a second row.
/* add_uri */ INSERT INTO uris VALUES ((SELECT origin FROM origins WHERE id = :origin_id) || :target, :id, :origin_id);
/* remove_uri */ DELETE FROM uris WHERE stored_id = :id
    AND uri = (SELECT origin || target FROM stored CROSS JOIN origins ON origins.id = origin_id WHERE stored.id = :id);
/* find_type */ SELECT id FROM content_types WHERE name = :name;
/* add_type */ INSERT INTO content_types (name) SELECT :name WHERE (SELECT coalesce(max(id), 0) FROM content_types) < :most;
/* set_failed */ UPDATE stored SET failed_at = :now WHERE id = :id;
/* set_placeholder */ UPDATE stored SET stamp = :stamp WHERE id = :id AND (invalidated_by IS NOT NULL OR id IN (SELECT id FROM invalidated));
-- Without the "+", SQLite would put the name into substr() and lose the index.
/* find */ SELECT id, stamp, origin_id, target, groups, footprint, private_signs, stored_at, type_id FROM settled
    WHERE directory_id = :directory_id AND substr(name, 1, 8) = substr(:name, 1, 8) AND +name = :name;
/* get */ SELECT stored.origin_id, stored.directory_id, directories.cache, directories.path, stored.name,
        stored.groups, stored.invalidated_by, stored.epoch, stored.stored_at, stored.footprint,
        stored.stamp, stored.size, stored.expires_at
    FROM settled AS stored JOIN directories ON directories.id = stored.directory_id WHERE stored.id = :id;
-- The responses whose names start with one key, newest first.
/* lookup */ SELECT id, name, variant, stored_at, age, expires_at, refresh_for, stale_for, keep_until,
        failed_at, epoch, invalidated_by, groups, vary, status, size, etag,
        (SELECT name FROM content_types WHERE id = type_id) AS type
    FROM settled WHERE directory_id = (SELECT id FROM directories WHERE cache = :cache AND path = :path)
      AND substr(name, 1, 8) = substr(:key, 1, 8) AND substr(name, 1, length(:key)) = :key ORDER BY id DESC;
/* describe */ SELECT origins.cache, origins.origin || stored.target AS uri, stored.status, stored.size,
        stored.stored_at, stored.expires_at, max(stored.stale_for, stored.refresh_for) AS stale_for,
        stored.keep_until, stored.failed_at, stored.invalidated_by, stored.groups,
        nullif(lower(hex(stored.variant)), '') AS variant, stored.etag, stored.last_modified,
        stored.private_signs, directories.path || stored.name AS file,
        (SELECT name FROM content_types WHERE id = type_id) AS type
    FROM settled AS stored JOIN origins ON origins.id = stored.origin_id
    JOIN directories ON directories.id = stored.directory_id WHERE stored.id = :id;
/* rank */ SELECT size, stored_at, expires_at, invalidated_by, name FROM settled WHERE id = :id;
/* in_directory */ SELECT name FROM settled
    WHERE directory_id = :directory_id AND substr(name, 1, 8) >= substr(:after, 1, 8) AND name > :after
    ORDER BY substr(name, 1, 8), name LIMIT :limit;
/* any_in_directory */ SELECT EXISTS (SELECT 1 FROM settled WHERE directory_id = :directory_id);
/* count_in_directory */ SELECT count(*) FROM settled WHERE directory_id = :directory_id;
-- The next listing reads these files again, whatever their stamps were.
/* force_reread */ UPDATE stored SET stamp = -1 WHERE directory_id = :directory_id AND stamp != -1;
/* to_review */ SELECT id FROM stored WHERE review_at <= :now ORDER BY review_at LIMIT 1;
/* next_review */ SELECT min(review_at) FROM stored WHERE review_at IS NOT NULL;
/* awaits_review */ SELECT review_at IS NOT NULL AS awaits FROM stored WHERE id = :id;
/* review */ UPDATE stored SET review_at = :now WHERE id = :id;
/* clear_review */ UPDATE stored SET review_at = NULL WHERE id = :id;
/* review_recent */ UPDATE stored SET review_at = :now
    WHERE origin_id IN (SELECT id FROM origins WHERE cache = :cache) AND stored_at >= :since AND invalidated_by IS NULL;
-- After the clock is set back, a slow fill would be served until it caught up.
/* clamp_reviews */ UPDATE stored SET review_at = :now WHERE review_at > :now;
/* force_reread_of_host */ UPDATE stored SET stamp = -1 WHERE id IN (
    SELECT stored_id FROM origins CROSS JOIN uris ON uri BETWEEN origin || '/' AND origin || '0' AND origin_id = origins.id
    WHERE host = :host);
