"""Rank, test and average several models."""
