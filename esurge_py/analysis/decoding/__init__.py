"""Infer the animals' hidden states."""
