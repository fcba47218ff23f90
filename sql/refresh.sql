/* add_run */ INSERT INTO refresh_runs (entry_id, at) VALUES (:entry_id, :now);
/* add_warm */ INSERT INTO refresh_runs (at, fields, spacing) VALUES (:now, :fields, :spacing);
/* options */ SELECT fields, spacing FROM refresh_runs WHERE id = :id;
/* run_of_entry */ SELECT refresh_runs.id, refresh_runs.requests, journal.state = 'done' AS done
    FROM refresh_runs JOIN journal ON journal.id = entry_id WHERE entry_id = :entry_id;
/* has_met */ SELECT 1 FROM expired_rows WHERE entry_id = :entry_id AND stored_id = :stored_id;
/* tally */ INSERT INTO refresh_tallies VALUES (:run_id, :result, 1, :example)
    ON CONFLICT DO UPDATE SET count = count + 1;
/* tallies */ SELECT result, count, example FROM refresh_tallies WHERE run_id = :run_id AND count > 0
    ORDER BY result;
-- An event queues a request again if what it stored has been removed.
/* add */ INSERT INTO refresh_requests (run_id, cache, origin, target, encoding, is_warm, outlast, visits)
    VALUES (:run_id, :cache, :origin, :target, :encoding,
        :is_warm + (SELECT spacing > 0 FROM refresh_runs WHERE id = :run_id), :outlast, :visits)
    ON CONFLICT DO UPDATE SET result = 0, due = 0, failure = 0 WHERE NOT is_warm;
/* last_in_run */ SELECT id, visits, length(target) AS length FROM refresh_requests
    WHERE run_id = :run_id ORDER BY visits, length(target) DESC LIMIT 1;
/* remove */ DELETE FROM refresh_requests WHERE id = :id;
/* next_origin */ SELECT min(origin) AS origin FROM refresh_requests INDEXED BY refresh_requests_in_order
    WHERE result = 0 AND origin > :after;
-- One origin's requests that may be made now, in order. An event's wait until its entry is done.
/* ready */ SELECT requests.id, run_id, cache, origin, target, encoding, is_warm, outlast, attempts, visits
    FROM refresh_requests AS requests INDEXED BY refresh_requests_in_order
    WHERE result = 0 AND origin = :origin AND due NOT BETWEEN :now + 1 AND :now + :longest_wait AND cache != :except
      AND :origin NOT IN (SELECT origin FROM refresh_pauses WHERE until BETWEEN :now + 1 AND :now + :longest_wait)
      AND run_id NOT IN (SELECT refresh_runs.id FROM journal JOIN refresh_runs ON entry_id = journal.id
                         WHERE state != 'done')
      AND NOT (outlast AND origin IN (SELECT origin FROM refresh_pauses))
    ORDER BY is_warm, attempts, visits DESC, length(target);
-- A renewal makes its page stale, so an origin that may be down has just this one until a request succeeds.
-- Ignores :origin.
/* trials */ SELECT id, run_id, cache, origin, target, encoding, is_warm, outlast, attempts, visits
    FROM refresh_requests
    WHERE due NOT BETWEEN :now + 1 AND :now + :longest_wait AND id IN (
        SELECT (SELECT id FROM refresh_requests INDEXED BY refresh_renewals
                WHERE result = 0 AND outlast AND origin = refresh_pauses.origin AND cache != :except
                ORDER BY attempts DESC, id LIMIT 1)
        FROM refresh_pauses WHERE until NOT BETWEEN :now + 1 AND :now + :longest_wait);
/* any_queued */ SELECT EXISTS (SELECT 1 FROM refresh_requests WHERE result = 0);
/* count_queued */ SELECT count(*) FROM refresh_requests WHERE result = 0;
/* any_queued_in_run */ SELECT EXISTS (SELECT 1 FROM refresh_requests INDEXED BY refresh_requests_in_order
    WHERE result = 0 AND run_id = :run_id AND cache != :except);
-- Also ends the same request of other events, if they came before it was made.
/* end */ UPDATE refresh_requests SET result = :result
    WHERE target = :target AND origin = :origin AND encoding = :encoding AND cache = :cache AND result = 0
      AND (id = :id OR (SELECT entry_id FROM refresh_runs WHERE refresh_runs.id = run_id) <= :epoch);
/* put_off */ UPDATE refresh_requests SET due = :due, attempts = attempts + :attempts, failure = :failure
    WHERE id = :id;
/* retries */ SELECT failure, count(*) AS count FROM refresh_requests INDEXED BY refresh_retries
    WHERE run_id = :run_id AND result = 0 AND failure GROUP BY failure;
-- Those that have not failed themselves, but wait for an origin that has.
/* paused_in_run */ SELECT count(*) FROM refresh_requests
    WHERE EXISTS (SELECT 1 FROM refresh_pauses WHERE until > :now)
      AND run_id = :run_id AND result = 0 AND NOT failure
      AND origin IN (SELECT origin FROM refresh_pauses WHERE until > :now);
/* give_up_warm */ UPDATE refresh_requests SET result = :result
    WHERE result = 0 AND is_warm AND origin = :origin AND (outlast OR :entirely);
-- The pages that a failed renewal has left stale before their time, at origins that have not answered since.
/* add_failed_renewals */ INSERT INTO refresh_requests (run_id, cache, origin, target, encoding, is_warm, outlast)
    SELECT :run_id, cache, origin, target, encoding,
        1 + (SELECT spacing > 0 FROM refresh_runs WHERE id = :run_id), outlast FROM refresh_requests
    WHERE EXISTS (SELECT 1 FROM refresh_pauses WHERE failures)
      AND origin IN (SELECT origin FROM refresh_pauses WHERE failures)
      AND outlast > :now AND attempts AND result BETWEEN :first_failure AND :last_failure
    ON CONFLICT DO NOTHING;
-- Limits an origin to one trial request, without pausing it.
/* require_trial */ INSERT INTO refresh_pauses VALUES (:origin, 0, :now) ON CONFLICT DO NOTHING;
/* failures */ SELECT failures FROM refresh_pauses WHERE origin = :origin AND until > :since;
/* pause */ REPLACE INTO refresh_pauses VALUES (:origin, :failures, :until);
/* resume */ DELETE FROM refresh_pauses WHERE origin = :origin;
/* count_paused */ SELECT count(*) FROM refresh_pauses WHERE until > :now;
-- An old run that has nothing queued, and something left to remove.
/* finished_run */ SELECT id FROM refresh_runs
    WHERE at < :before AND (requests OR entry_id IS NULL) AND NOT EXISTS (
        SELECT 1 FROM refresh_tallies WHERE run_id = refresh_runs.id AND result = 0 AND count > 0)
    ORDER BY id LIMIT 1;
/* trim_requests */ DELETE FROM refresh_requests
    WHERE id IN (SELECT id FROM refresh_requests WHERE run_id = :run_id AND result != 0 LIMIT 500);
/* trim_warm */ DELETE FROM refresh_runs WHERE id = :run_id AND entry_id IS NULL AND NOT requests;
/* trim_pauses */ DELETE FROM refresh_pauses WHERE until < :before;
/* describe_row */ SELECT origins.scheme, origins.host, origins.port, stored.target, stored.status,
        stored.variant IS NOT NULL AS varies,
        EXISTS (SELECT 1 FROM aliases WHERE stored_id = stored.id AND form != 0) AS inexact
    FROM stored JOIN origins ON origins.id = stored.origin_id WHERE stored.id = :id;
-- The rows under one normalized target, newest first.
/* rows */ SELECT stored.id, origins.scheme, origins.host, origins.port, stamp, expires_at, review_at,
        variant IS NOT NULL AS varies
    FROM origins CROSS JOIN uris ON uri = origin || :target AND uris.origin_id = origins.id
    CROSS JOIN settled AS stored ON stored.id = stored_id
    WHERE host = :host AND invalidated_by IS NULL ORDER BY stored.id DESC;
/* row_stands */ SELECT 1 FROM settled
    WHERE id = :id AND stamp = :stamp AND invalidated_by IS NULL AND expires_at = :expires_at;
/* expiring */ SELECT id, expires_at,
        invalidated_by IS NULL AND expires_at > :now AND expires_at <= :until AS expiring
    FROM settled WHERE id > :after_id AND id <= :last_id ORDER BY id LIMIT :limit;
/* last_row */ SELECT max(id) FROM stored;
/* holds_host */ SELECT EXISTS (SELECT 1 FROM origins WHERE host = :host AND cache = :cache);
/* add_own_fill */ REPLACE INTO own_fills VALUES (:arrived_at, :inode, :epoch);
-- Of several requests that may have made the file, the earliest counts.
/* add_logged_fill */ INSERT INTO own_fills VALUES (:arrived_at, :inode, :epoch)
    ON CONFLICT DO UPDATE SET epoch = min(epoch, :epoch);
/* own_fill */ SELECT epoch FROM own_fills WHERE arrived_at = :arrived_at AND inode = :inode;
/* is_asked_for */ SELECT refresh FROM journal WHERE id = :id;
