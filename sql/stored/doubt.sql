-- The next listing reads these files again, whatever their stamps were. ?1 directory
UPDATE stored SET stamp = -1 WHERE directory_id = ?1 AND stamp != -1;
