"""Income distributions from grouped tables: the GB2 and the families nested in it."""
