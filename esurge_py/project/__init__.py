"""Project files, model lists and E-SURGE's own files."""
