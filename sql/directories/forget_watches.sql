UPDATE directories SET watch = NULL, stamp = NULL, due = NULL;
