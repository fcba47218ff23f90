SELECT (SELECT count(*) FROM directories WHERE due IS NOT NULL),
       (SELECT count(*) FROM stored),
       (SELECT sum(matched) FROM journal WHERE state != 'done');
