-- The last column is how far the stream has been applied here.
SELECT instance, stream, digest, position,
       coalesce((SELECT min(sequence) - 1 FROM journal INDEXED BY journal_open
                 WHERE state != 'done' AND state != 'effective'), position)
FROM fleet;
