"""What is done with fits and data after fitting."""
