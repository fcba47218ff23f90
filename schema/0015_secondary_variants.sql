-- Whether the server finds the response only through the file of another variant. The kind of cache
-- says so when it reads a file. So far only nginx has these, and it names them after the variant.
ALTER TABLE stored ADD COLUMN is_secondary INTEGER NOT NULL DEFAULT 0;
UPDATE stored SET is_secondary = 1 WHERE variant IS NOT NULL AND name = lower(hex(variant));
