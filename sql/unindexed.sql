/* add */ INSERT INTO strays (directory_id, name, cache, blocks, reason)
    VALUES (:directory_id, :name, :cache, :blocks, :reason);
/* remove */ DELETE FROM strays WHERE directory_id = :directory_id AND name = :name;
/* clear_directory */ DELETE FROM strays WHERE directory_id = :directory_id;
/* blocks */ SELECT blocks FROM strays WHERE directory_id = :directory_id AND name = :name;
/* blocking */ SELECT strays.directory_id, strays.cache, directories.path, strays.name, strays.reason
    FROM strays INDEXED BY strays_blocking JOIN directories ON directories.id = strays.directory_id
    WHERE strays.blocks LIMIT 1;
/* list */ SELECT directories.path, strays.name, strays.reason, count(*) OVER () AS count FROM strays
    JOIN directories ON directories.id = strays.directory_id
    WHERE strays.cache = :cache AND strays.blocks = :blocks LIMIT 20;
