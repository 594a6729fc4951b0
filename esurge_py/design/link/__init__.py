"""Stage 4: from betas to probabilities."""
