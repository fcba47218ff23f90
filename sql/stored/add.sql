INSERT INTO stored (origin_id, target, directory_id, name, groups, variant, stamp, status, size,
                    stored_at, age, expires_at, refresh_for, stale_for, keep_until, failed_at,
                    epoch, invalidated_by, review_at, last_modified, etag)
VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8, ?9, ?10, ?11, ?12, ?13, ?14, ?15, 0, ?16, ?17, ?18, ?19, ?20);
