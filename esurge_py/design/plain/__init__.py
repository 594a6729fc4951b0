"""A model said again in plain GEMACO, with its betas fixed by number: what E-SURGE can be given."""
