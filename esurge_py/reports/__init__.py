"""Workbooks, text, JSON and HTML."""
