-- "applied" is how far the stream has been applied here.
/* state */ SELECT stream, digest, position,
           coalesce((SELECT min(sequence) - 1 FROM journal INDEXED BY journal_open
                     WHERE state != 'done' AND state != 'effective'), position) AS applied
    FROM fleet;
/* naming */ SELECT alias, taken, is_duplicate FROM fleet;
/* set_naming */ UPDATE fleet SET alias = :alias, taken = :taken, is_duplicate = :is_duplicate;
/* set_stream */ UPDATE fleet SET stream = :stream, position = 0, digest = '';
-- The digest is that of the message there.
/* set_position */ UPDATE fleet SET position = :position, digest = :digest WHERE position < :position;
-- Places in the old stream mean nothing in a new one.
/* forget_sequences */ UPDATE members SET applied = 0;
    UPDATE outbox SET sequence = NULL;
    UPDATE journal INDEXED BY journal_open SET sequence = 1 WHERE state != 'done' AND sequence IS NOT NULL;
-- Without a uid it gets a new one. The sequence is its place in the stream, or NULL.
/* name_entry */ UPDATE journal SET uid = coalesce(:uid, lower(hex(randomblob(16)))), sequence = :sequence
    WHERE id = :id;
/* find_entry */ SELECT id FROM journal WHERE uid = :uid;
-- Whether a change of the uncacheable attribute has come from the stream since.
/* crossed */ SELECT 1 FROM journal WHERE id > :id AND attribute AND sequence IS NOT NULL LIMIT 1;
/* members */ SELECT node FROM members ORDER BY node;
/* applied */ SELECT applied FROM members WHERE node = :node;
/* count_members */ SELECT count(*) FROM members;
/* is_member */ SELECT 1 FROM members WHERE node = :node;
/* add_member */ INSERT OR IGNORE INTO members VALUES (:node, 0);
/* remove_member */ DELETE FROM members WHERE node = :node;
/* set_applied */ UPDATE members SET applied = :applied WHERE node = :node AND applied < :applied;
-- The stream may have lost what this node has not read, and reused those places.
/* rewind_receipts */ UPDATE members SET applied = min(applied, (SELECT position FROM fleet));
/* lagging */ SELECT node FROM members WHERE node != :self AND applied < (SELECT max(sequence) FROM outbox);
/* post */ INSERT INTO outbox (id) VALUES (:id);
/* unpost */ DELETE FROM outbox WHERE id = :id;
/* is_open */ SELECT 1 FROM outbox WHERE id = :id;
/* unsent */ SELECT id, uid FROM outbox JOIN journal USING (id)
    WHERE outbox.sequence IS NULL AND id > :after_id ORDER BY id LIMIT 1;
/* unsent_count */ SELECT count(*) FROM outbox WHERE sequence IS NULL;
/* set_sent */ UPDATE outbox SET sequence = :sequence WHERE id = :id AND sequence IS NULL;
-- Here and below, :own is the configured name, for which an alias may stand in.
/* owed */ SELECT node FROM members, outbox, fleet
    WHERE id = :id AND node != iif(taken = :own, alias, :own) AND (sequence IS NULL OR applied < sequence) ORDER BY node;
-- An entry's members are known only once this node has read the stream that far.
/* settle */ DELETE FROM outbox
    WHERE sequence <= (SELECT position FROM fleet)
      AND sequence <= (SELECT coalesce(min(applied), 1 << 62) FROM members, fleet
                       WHERE node != iif(taken = :own, alias, :own));
