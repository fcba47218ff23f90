SELECT count(*) FROM outbox WHERE sequence IS NULL;
