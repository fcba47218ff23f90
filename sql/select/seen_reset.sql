-- Selectors may overlap. A count keeps what it has met here, where it can spill to disk.
CREATE TEMP TABLE IF NOT EXISTS seen (id INTEGER PRIMARY KEY);
DELETE FROM seen;
