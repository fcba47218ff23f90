-- ?6 journal entry. The mark stays if a later entry has renewed it.
DELETE FROM marks WHERE host = ?1 AND kind = ?2 AND text = ?3 AND scheme = ?4 AND port = ?5 AND id = ?6;
