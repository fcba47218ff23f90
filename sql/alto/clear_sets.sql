DELETE FROM alto_capability_sets;
