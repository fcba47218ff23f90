SELECT name, scope, created_at FROM tokens ORDER BY name;
