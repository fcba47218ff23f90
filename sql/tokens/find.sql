SELECT name, scope FROM tokens WHERE digest = ?1;
