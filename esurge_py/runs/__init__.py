"""Batches and studies: the executor, resuming and progress."""
