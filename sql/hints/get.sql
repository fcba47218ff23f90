-- ?1 journal entry
SELECT reasons, selector, group_name, instead_type, instead, instead_group
FROM hints WHERE id = ?1 ORDER BY position;
