"""One function per command, shared by notebooks and the command line."""
