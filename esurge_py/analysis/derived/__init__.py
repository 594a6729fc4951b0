"""Expressions of a fitted model's parameters, with their errors."""
