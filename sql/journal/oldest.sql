SELECT min(id) FROM journal;
