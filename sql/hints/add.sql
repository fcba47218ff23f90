INSERT OR REPLACE INTO hints (id, position, reasons, selector, group_name, instead_type, instead, instead_group)
VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8);
