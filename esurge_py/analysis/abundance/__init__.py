"""Estimate the number of animals, seen or not, from a fit."""
