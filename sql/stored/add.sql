-- A new response starts just above the least used, so that old favourites fade in time.
INSERT INTO stored (origin_id, target, directory_id, name, groups, variant, stamp, status, size,
                    stored_at, age, expires_at, refresh_for, stale_for, keep_until, failed_at,
                    epoch, invalidated_by, review_at, last_modified, etag, vary, footprint, worth)
VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8, ?9, ?10, ?11, ?12, ?13, ?14, ?15, 0, ?16, ?17, ?18, ?19, ?20,
        ?21, ?22, CASE WHEN ?22 THEN
            coalesce((SELECT min(worth) FROM stored WHERE worth IS NOT NULL), 0) + 1 END);
