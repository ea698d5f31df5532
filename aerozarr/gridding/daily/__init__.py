"""Jobs that read and write whole days: Level 3 input, and the groups derived from it."""
