-- For every connection. The index holds no bodies or credentials, so deletions need no wiping.
PRAGMA synchronous = NORMAL;
PRAGMA secure_delete = OFF;
PRAGMA cache_size = -1024;
PRAGMA journal_size_limit = 67108864;
