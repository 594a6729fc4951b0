"""Regress estimates on covariates."""
