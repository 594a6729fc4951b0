"""The likelihood and its gradient, and simulation."""
