-- Its first column is 1 if a reader or writer stood in the way.
PRAGMA wal_checkpoint(TRUNCATE);
