"""The likelihood and its gradient."""
