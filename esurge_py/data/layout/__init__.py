"""Stage 2: the `Layout`, which gives every column a role. All guesses about columns are made here."""
