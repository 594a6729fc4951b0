"""Stage 3: the betas and probabilities that are fixed, by the user or by the kind of data."""
