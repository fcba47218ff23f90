-- What one response adds to the totals.
/* share */ SELECT origin_id, size, expires_at, invalidated_by IS NULL AS valid, groups FROM settled
    WHERE id = :id;

/* change */ INSERT INTO totals (origin_id, valid, expired, unknown_groups, invalid, bytes)
    VALUES (:origin_id, :valid, :expired, :unknown_groups, :invalid, :bytes)
    ON CONFLICT DO UPDATE SET valid = valid + :valid, expired = expired + :expired,
        unknown_groups = unknown_groups + :unknown_groups, invalid = invalid + :invalid,
        bytes = bytes + :bytes;
/* remove_empty */ DELETE FROM totals WHERE origin_id = :origin_id AND valid = 0 AND invalid = 0;
/* list */ SELECT origin_id, valid, expired, invalid, bytes FROM totals;

/* change_expiry */ INSERT INTO expiries (expires_at, origin_id, responses)
    VALUES (:expires_at, :origin_id, :change) ON CONFLICT DO UPDATE SET responses = responses + :change;
-- If the change takes all that are left.
/* remove_expiry */ DELETE FROM expiries
    WHERE expires_at = :expires_at AND origin_id = :origin_id AND responses + :change = 0;
/* expiries */ SELECT origin_id, responses FROM expiries WHERE expires_at > :after AND expires_at <= :until;
/* nth_expiry */ SELECT expires_at FROM expiries WHERE expires_at > :after AND expires_at <= :until
    ORDER BY expires_at LIMIT 1 OFFSET :skipped;
/* clock */ SELECT at FROM totals_clock;
/* set_clock */ UPDATE totals_clock SET at = :at;

/* group_size */ SELECT responses FROM group_sizes WHERE origin_id = :origin_id AND name = :name;
/* has_two_members */ SELECT 1 FROM memberships WHERE origin_id = :origin_id AND name = :name
    AND stored_id NOT IN purged ORDER BY stored_id DESC LIMIT 1 OFFSET 1;
/* count_members */ SELECT count(*) FROM memberships WHERE origin_id = :origin_id AND name = :name
    AND stored_id NOT IN purged;
/* set_group_size */ INSERT INTO group_sizes (origin_id, name, responses) VALUES (:origin_id, :name, :responses)
    ON CONFLICT DO UPDATE SET responses = :responses;
/* remove_group_size */ DELETE FROM group_sizes WHERE origin_id = :origin_id AND name = :name;
/* largest_groups */ SELECT name, responses FROM group_sizes WHERE origin_id = :origin_id
    ORDER BY responses DESC, name;
/* first_group */ SELECT name FROM memberships WHERE origin_id = :origin_id AND name >= :least
    AND stored_id NOT IN purged ORDER BY name LIMIT 1;

/* set_latest_entry */ UPDATE caches SET latest_entry = :entry WHERE name = :cache AND latest_entry < :entry;

-- Reads every row. Each table's key makes its rows distinct, so one that is right is met twice.
/* are_right */ SELECT
    NOT EXISTS (SELECT 1 FROM (SELECT * FROM totals UNION ALL SELECT * FROM counted_totals)
                GROUP BY origin_id, valid, expired, unknown_groups, invalid, bytes HAVING count(*) != 2)
    AND NOT EXISTS (SELECT 1 FROM (SELECT * FROM expiries UNION ALL SELECT * FROM counted_expiries)
                    GROUP BY expires_at, origin_id, responses HAVING count(*) != 2)
    AND NOT EXISTS (SELECT 1 FROM (SELECT * FROM group_sizes UNION ALL SELECT * FROM counted_group_sizes)
                    GROUP BY origin_id, name, responses HAVING count(*) != 2)
    AND NOT EXISTS (SELECT 1 FROM caches WHERE unwatched IS NOT
                    (SELECT count(*) FROM directories WHERE cache = caches.name AND watch IS NULL)) AS value;
/* recount */ DELETE FROM totals;
    INSERT INTO totals SELECT * FROM counted_totals;
    DELETE FROM expiries;
    INSERT INTO expiries SELECT * FROM counted_expiries;
    DELETE FROM group_sizes;
    INSERT INTO group_sizes SELECT * FROM counted_group_sizes;
    UPDATE caches SET unwatched = (SELECT count(*) FROM directories WHERE cache = caches.name AND watch IS NULL);
