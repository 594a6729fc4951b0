"""Probabilities along time, age and covariates: what plots and `derive --curve` show."""
