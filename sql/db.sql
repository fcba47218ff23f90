-- For every connection. The index holds no bodies or credentials, so deletions need no wiping.
/* configure */ PRAGMA synchronous = NORMAL;
    PRAGMA secure_delete = OFF;
    PRAGMA cache_size = -1024;
    PRAGMA wal_autocheckpoint = 0;
    PRAGMA journal_size_limit = 67108864;
/* configure_indexer */ PRAGMA cache_size = -24576;
/* use_wal */ PRAGMA journal_mode = WAL;
/* identify */ SELECT application_id, (SELECT count(*) FROM sqlite_schema) AS objects
    FROM pragma_application_id;
/* version */ PRAGMA user_version;
/* schema_version */ PRAGMA schema_version;
/* page_count */ PRAGMA page_count;
/* copy */ VACUUM INTO :path;
-- A pragma takes no parameters, so the numbers are filled in as text.
/* set_version */ PRAGMA application_id = %d;
    PRAGMA user_version = %d;
/* sync_commits */ PRAGMA synchronous = FULL;
/* sync_checkpoints */ PRAGMA synchronous = NORMAL;
/* begin_read */ BEGIN;
/* begin_write */ BEGIN IMMEDIATE;
/* commit */ COMMIT;
/* rollback */ ROLLBACK;
/* checkpoint */ PRAGMA wal_checkpoint(PASSIVE);
-- Its first column is 1 if a reader or writer stood in the way.
/* empty_log */ PRAGMA wal_checkpoint(TRUNCATE);
