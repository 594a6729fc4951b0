"""E-SURGE's files: a module for each format, with its `read` and `write` of a plain record."""
