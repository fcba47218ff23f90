-- ?1 uid
SELECT id FROM journal WHERE uid = ?1;
