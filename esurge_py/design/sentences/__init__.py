"""Stage 1: from a GEMACO sentence to named columns over the rows of a step."""
