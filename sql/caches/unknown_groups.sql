-- The valid responses whose headers could not be read: how many, and the file of one.
-- ?1 cache, ?2 UNKNOWN_GROUPS
SELECT count(*), directories.path, stored.name
FROM origins
CROSS JOIN memberships ON memberships.origin_id = origins.id AND memberships.name = ?2
CROSS JOIN stored ON stored.id = memberships.stored_id
CROSS JOIN directories ON directories.id = stored.directory_id
WHERE origins.cache = ?1 AND stored.invalidated_by IS NULL;
