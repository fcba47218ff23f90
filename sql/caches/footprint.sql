SELECT footprint FROM caches WHERE name = ?1;
