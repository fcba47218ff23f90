SELECT node, applied FROM members ORDER BY node;
