"""Decode, read and write encounter histories."""
