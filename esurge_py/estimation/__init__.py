"""Starts, optimiser, Hessian, rank and profiles."""
