-- Places in the old stream mean nothing in a new one.
UPDATE members SET applied = 0;
UPDATE outbox SET sequence = NULL;
UPDATE journal INDEXED BY journal_open SET sequence = 1 WHERE state != 'done' AND sequence IS NOT NULL;
