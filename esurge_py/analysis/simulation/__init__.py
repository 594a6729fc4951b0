"""What data are simulated from, and what is made of the fits to them."""
