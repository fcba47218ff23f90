/* add */ INSERT INTO unindexed (directory_id, name, cache, blocks, reason)
    VALUES (:directory_id, :name, :cache, :blocks, :reason);
/* remove */ DELETE FROM unindexed WHERE directory_id = :directory_id AND name = :name;
/* clear_directory */ DELETE FROM unindexed WHERE directory_id = :directory_id;
/* blocks */ SELECT blocks FROM unindexed WHERE directory_id = :directory_id AND name = :name;
/* blocking */ SELECT unindexed.directory_id, unindexed.cache, directories.path, unindexed.name, unindexed.reason
    FROM unindexed INDEXED BY unindexed_blocking JOIN directories ON directories.id = unindexed.directory_id
    WHERE unindexed.blocks AND unindexed.cache = :cache LIMIT 1;
/* list */ SELECT directories.path, unindexed.name, unindexed.reason, count(*) OVER () AS count FROM unindexed
    JOIN directories ON directories.id = unindexed.directory_id
    WHERE unindexed.cache = :cache AND unindexed.blocks = :blocks LIMIT 20;
/* any_blocks */ SELECT 1 FROM unindexed INDEXED BY unindexed_blocking WHERE blocks LIMIT 1;
