/* add */ INSERT OR IGNORE INTO tokens (name, digest, scope, created_at, read_only, expires_at)
    VALUES (:name, :digest, :scope, :created_at, :read_only, nullif(:expires_at, 0));
-- NULL leaves a term as it is.
/* change */ UPDATE tokens SET scope = coalesce(:scope, scope), read_only = coalesce(:read_only, read_only),
        expires_at = nullif(coalesce(:expires_at, expires_at), 0)
    WHERE name = :name;
/* note_use */ UPDATE tokens SET used_at = :now WHERE name = :name;
/* remove */ DELETE FROM tokens WHERE name = :name;
/* find */ SELECT name, scope, read_only, expires_at, used_at FROM tokens WHERE digest = :digest;
/* scope */ SELECT scope FROM tokens WHERE name = :name;
/* list */ SELECT name, scope, created_at, read_only, expires_at, used_at FROM tokens ORDER BY name;
/* hosts_under */ SELECT DISTINCT host FROM origins WHERE substr(host, -length(:ending)) = :ending;
