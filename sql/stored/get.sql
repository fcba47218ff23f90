-- ?1 id
SELECT stored.origin_id, stored.directory_id, directories.cache, directories.path, stored.name,
       stored.groups, stored.invalidated_by, stored.epoch, stored.stored_at, stored.footprint
FROM stored JOIN directories ON directories.id = stored.directory_id WHERE stored.id = ?1;
