"""Turn E-SURGE's files, and our own workbooks, into project files."""
