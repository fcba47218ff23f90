-- Running totals, so that counting the responses does not mean reading them. engine/index/totals.h
-- says how they are kept. Each table has a view that works its contents out from the rows.

CREATE TABLE totals (
    origin_id       INTEGER PRIMARY KEY,
    valid           INTEGER NOT NULL,  -- fresh or stale
    expired         INTEGER NOT NULL,  -- of the valid, those that were stale at totals_clock.at
    unknown_groups  INTEGER NOT NULL,  -- of the valid, those whose headers could not be read
    invalid         INTEGER NOT NULL,
    bytes           INTEGER NOT NULL
);

-- It has one row.
CREATE TABLE totals_clock (at INTEGER NOT NULL);
INSERT INTO totals_clock VALUES (strftime('%s', 'now') * 1000000);

-- How many valid responses become stale at each instant.
CREATE TABLE expiries (
    expires_at  INTEGER NOT NULL,
    origin_id   INTEGER NOT NULL,
    responses   INTEGER NOT NULL,
    PRIMARY KEY (expires_at, origin_id)
) WITHOUT ROWID;

-- Only groups of two or more. Most sites give each page a group of its own, which costs no row.
CREATE TABLE group_sizes (
    origin_id  INTEGER NOT NULL,
    name       TEXT NOT NULL,
    responses  INTEGER NOT NULL,
    PRIMARY KEY (origin_id, name)
) WITHOUT ROWID;
CREATE INDEX groups_by_size ON group_sizes (origin_id, responses DESC, name);

CREATE VIEW counted_totals AS
SELECT origin_id,
       sum(invalidated_by IS NULL) AS valid,
       sum(invalidated_by IS NULL AND expires_at <= (SELECT at FROM totals_clock)) AS expired,
       (SELECT count(*) FROM memberships CROSS JOIN stored AS member ON member.id = stored_id
        WHERE memberships.origin_id = stored.origin_id AND memberships.name = '(unreadable headers)'
          AND member.invalidated_by IS NULL) AS unknown_groups,
       sum(invalidated_by IS NOT NULL) AS invalid,
       sum(size) AS bytes
FROM stored NOT INDEXED GROUP BY origin_id;

CREATE VIEW counted_expiries AS
SELECT expires_at, origin_id, count(*) AS responses FROM stored NOT INDEXED
WHERE invalidated_by IS NULL GROUP BY expires_at, origin_id;

CREATE VIEW counted_group_sizes AS
SELECT origin_id, name, count(*) AS responses FROM memberships
GROUP BY origin_id, name HAVING count(*) > 1;

-- An external cache could record any size, and sums must not overflow.
UPDATE stored SET size = 1 << 40 WHERE size > 1 << 40;

INSERT INTO totals SELECT * FROM counted_totals;
INSERT INTO expiries SELECT * FROM counted_expiries;
INSERT INTO group_sizes SELECT * FROM counted_group_sizes;

-- The latest journal entry that invalidated or purged one of its responses, or 0.
ALTER TABLE caches ADD COLUMN latest_entry INTEGER NOT NULL DEFAULT 0;
-- Its directories that have no watch. A constraint here would make each trigger below pay for a
-- statement journal.
ALTER TABLE caches ADD COLUMN unwatched INTEGER DEFAULT 0;

UPDATE caches SET
    unwatched = (SELECT count(*) FROM directories WHERE cache = caches.name AND watch IS NULL),
    latest_entry = (SELECT coalesce(max(invalidated_by), 0) FROM stored NOT INDEXED
                    WHERE origin_id IN (SELECT id FROM origins WHERE cache = caches.name));

CREATE TRIGGER directory_added AFTER INSERT ON directories WHEN NEW.watch IS NULL BEGIN
    UPDATE caches SET unwatched = unwatched + 1 WHERE name = NEW.cache;
END;

CREATE TRIGGER directory_removed AFTER DELETE ON directories WHEN OLD.watch IS NULL BEGIN
    UPDATE caches SET unwatched = unwatched - 1 WHERE name = OLD.cache;
END;

CREATE TRIGGER watch_changed AFTER UPDATE OF watch ON directories
WHEN (OLD.watch IS NULL) != (NEW.watch IS NULL) BEGIN
    UPDATE caches SET unwatched = unwatched + (NEW.watch IS NULL) - (OLD.watch IS NULL)
    WHERE name = NEW.cache;
END;

CREATE TRIGGER cache_totals_leaving BEFORE DELETE ON caches BEGIN
    DELETE FROM totals WHERE origin_id IN (SELECT id FROM origins WHERE cache = OLD.name);
    DELETE FROM expiries WHERE origin_id IN (SELECT id FROM origins WHERE cache = OLD.name);
    DELETE FROM group_sizes WHERE origin_id IN (SELECT id FROM origins WHERE cache = OLD.name);
END;
