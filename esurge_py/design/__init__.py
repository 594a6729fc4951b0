"""Evaluate sentences into named, sparse design matrices."""
