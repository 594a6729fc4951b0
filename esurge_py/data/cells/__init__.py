"""Stage 1: from a file to its cells, with the header apart and without what stands around the table."""
