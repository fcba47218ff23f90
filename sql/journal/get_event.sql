SELECT selectors, groups, ignored FROM events WHERE id = ?1;
