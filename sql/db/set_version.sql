-- A pragma takes no parameters, so the numbers are filled in as text.
PRAGMA application_id = %d;
PRAGMA user_version = %d;
