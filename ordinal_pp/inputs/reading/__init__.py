"""Read tables from files as people and statistical offices save them."""
