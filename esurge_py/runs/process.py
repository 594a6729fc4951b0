"""Settings for a process of our own: the command line's, or a worker's. Never for a user's Python session."""

import atexit
import gc
import os


def tune_process() -> None:
    """Call this before numpy is imported."""
    # Importing numba and scipy makes a million objects that live to the end; looking them over is wasted time.
    gc.set_threshold(200_000, 50, 100)
    atexit.register(gc.freeze)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
