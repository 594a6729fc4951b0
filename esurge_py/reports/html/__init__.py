"""The HTML report: its page, plots and state diagram."""
