"""Limits on size and nesting, far above real use. docs/limits.md lists them."""

from esurge_py.errors import InputError, Place

DATA_BYTES = 200_000_000
DEFINITION_BYTES = 2_000_000
OCCASIONS = 2_000
STATES = 200
EVENTS = 1_000
GROUPS = 10_000
STEPS = 50
MODELS = 10_000
LEVEL = 10_000
NESTING = 50
SENTENCE_CHARACTERS = 100_000
SENTENCE_TERMS = 20_000
SENTENCE_COLUMNS = 50_000
BETAS = 3_000
DESIGN_ROWS = 5_000_000
DESIGN_ENTRIES = 5_000_000
DESIGN_WORK = 40_000_000
DENSE_DESIGN = 20_000_000
RANDOM_DIMENSIONS = 3
STARTS = 100_000
WORKERS = 1_000


def enforce(what: str, size: float, limit: int, remedy: str, place: Place | None = None) -> None:
    """Refuse a `size` past its `limit`. `what` is a plural noun, such as "occasions"."""
    if size > limit:
        raise InputError(f"too many {what}: {size:,.0f}, and the limit is {limit:,}", remedy, place)
