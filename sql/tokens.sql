/* add */ INSERT OR IGNORE INTO tokens (name, digest, scope, created_at)
    VALUES (:name, :digest, :scope, :created_at);
/* remove */ DELETE FROM tokens WHERE name = :name;
/* find */ SELECT name, scope FROM tokens WHERE digest = :digest;
/* list */ SELECT name, scope, created_at FROM tokens ORDER BY name;
