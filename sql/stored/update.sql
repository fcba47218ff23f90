-- The parameters of add.sql, for a row whose URI, groups and footprint are unchanged. A file that
-- is read back after we invalidated it keeps the entry that did so.
UPDATE stored
SET variant = ?6, stamp = ?7, status = ?8, size = ?9, stored_at = ?10, age = ?11, expires_at = ?12,
    refresh_for = ?13, stale_for = ?14, keep_until = ?15, failed_at = 0, epoch = ?16,
    invalidated_by = CASE WHEN ?17 = 0 THEN coalesce(invalidated_by, 0) ELSE ?17 END,
    review_at = ?18, last_modified = ?19, etag = ?20, vary = ?21, footprint = ?22
WHERE directory_id = ?3 AND substr(name, 1, 8) = substr(?4, 1, 8) AND +name = ?4;
