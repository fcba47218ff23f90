-- The rules that could select an alias. ?1 and ?2 the first and last hosts wanted
SELECT uri, prefix, id FROM uncacheable WHERE host BETWEEN ?1 AND ?2;
