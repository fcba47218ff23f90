-- The stream may have lost what this node has not read, and reused those places.
UPDATE members SET applied = min(applied, (SELECT position FROM fleet));
