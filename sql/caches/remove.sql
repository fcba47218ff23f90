-- ?1 name. A trigger removes all that belongs to it.
DELETE FROM caches WHERE name = ?1;
