"""Reading text however it was saved, and writing files so that nothing is lost."""
