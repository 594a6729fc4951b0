"""Fit multievent capture-recapture models from GEPAT patterns and GEMACO sentences."""

__version__ = "0.1.0"
