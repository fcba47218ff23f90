SELECT count(*) FROM journal WHERE state != 'done';
