"""Check the numbers and choices that the functions on saved results are given."""

import math
from collections.abc import Sequence
from numbers import Real

from esurge_py.errors import InputError


def one_of(name: str, value: object, choices: Sequence[str]) -> None:
    if value not in choices:
        raise InputError(f"{name} cannot be {value!r}", f"Choose from: {', '.join(choices)}.")


def number_between(name: str, value: object, low: float, high: float = math.inf) -> None:
    """The ends are excluded. None stands for the default, and passes."""
    if value is not None and not (isinstance(value, Real) and low < float(value) < high):
        below = f" and below {high:g}" * math.isfinite(high)
        raise InputError(f"{name} cannot be {value!r}", f"Give a number above {low:g}{below}.")
