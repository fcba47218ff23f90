-- The latest journal entries that have hints. ?1 how many
SELECT DISTINCT id FROM hints ORDER BY id DESC LIMIT ?1;
