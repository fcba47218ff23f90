-- ?1 the time before which nobody is still waiting
DELETE FROM chores WHERE done_at < ?1;
