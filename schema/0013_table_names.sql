-- Three tables take the names that the code and the manual use for what they hold.
ALTER TABLE marks RENAME TO tombstones;
ALTER TABLE strays RENAME TO unindexed;
ALTER TABLE chores RENAME TO maintenance_tasks;

-- SQLite cannot rename an index or a trigger.
DROP INDEX marks_in_forms;
CREATE INDEX tombstones_in_forms ON tombstones (id) WHERE kind >= 16;
DROP INDEX strays_blocking;
CREATE INDEX unindexed_blocking ON unindexed (directory_id) WHERE blocks;

DROP TRIGGER stray_added;
CREATE TRIGGER unindexed_added AFTER INSERT ON unindexed BEGIN
    UPDATE caches SET unindexed = unindexed + NOT NEW.blocks, unreadable = unreadable + NEW.blocks
    WHERE name = NEW.cache;
END;

DROP TRIGGER stray_removed;
CREATE TRIGGER unindexed_removed AFTER DELETE ON unindexed BEGIN
    UPDATE caches SET unindexed = unindexed - NOT OLD.blocks, unreadable = unreadable - OLD.blocks
    WHERE name = OLD.cache;
END;
