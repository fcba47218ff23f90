DELETE FROM uncacheable WHERE host = ?1 AND uri = ?2 AND prefix = ?3;
