-- A node whose name another machine is using joins its fleet under an alias.

-- A copy of the state has the same instance, so that cannot tell two machines apart.
ALTER TABLE fleet DROP COLUMN instance;
-- A member that this node has added for itself, and has to remove again; or ''.
ALTER TABLE fleet ADD COLUMN alias TEXT NOT NULL DEFAULT '';
-- The configured name for which the alias stands in; '' while the node uses its own.
ALTER TABLE fleet ADD COLUMN taken TEXT NOT NULL DEFAULT '';
-- Whether the other has been seen at work, and so is not this node's own dead connection.
ALTER TABLE fleet ADD COLUMN is_duplicate INTEGER NOT NULL DEFAULT 0;
