UPDATE journal SET late = late + 1 WHERE id = ?1;
