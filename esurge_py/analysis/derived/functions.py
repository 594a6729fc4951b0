"""The arithmetic and the functions of derived values.

A value's array is (points, entries), or (points, rows, columns) for a matrix: one expression is evaluated at many
points at once. Arrays may be complex, for derivatives by the complex step, so every formula here is analytic, and
only real parts are compared. What is undefined at a point is NaN or infinite there.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from esurge_py import limits

_ROUNDING = 1e-14


class Value(NamedTuple):
    array: NDArray
    labels: tuple[str, ...] = ()  # per entry, if they come from a selection
    probability: bool = False  # known to lie between 0 and 1
    rate: bool = False  # a model's own rates, whose intervals are built on the logarithm

    @property
    def shape(self) -> tuple[int, ...]:
        return self.array.shape[1:]

    @property
    def entries(self) -> NDArray:
        """A matrix goes row by row."""
        return self.array.reshape(len(self.array), -1)

    @property
    def size(self) -> int:
        return self.entries.shape[1]

    def entry_names(self) -> tuple[str, ...]:
        return self.labels or tuple(",".join(str(k + 1) for k in index) for index in np.ndindex(self.shape))


class MisuseError(Exception):
    """A problem and a remedy; the caller knows the place."""


class Function(NamedTuple):
    apply: Callable[..., Value]
    arguments: tuple[str, ...]  # for messages; '...' stands for any number more
    domain: str = "its result is too large"  # what is wrong when there is no finite result


def check_size(size: float) -> None:
    if size > limits.DERIVED_VALUES:
        raise MisuseError(f"a value has {size:,.0f} entries, and the limit is {limits.DERIVED_VALUES:,}", "Use fewer.")


def _where(defined: NDArray, array: NDArray) -> NDArray:
    return np.where(defined, array, np.nan)


def _extent(value: Value) -> str:
    return " by ".join(map(str, value.shape))


def _subtract(left: NDArray, right: NDArray) -> NDArray:
    # A variance written as a difference, E(x^2) - E(x)^2, must not fall below zero by rounding alone.
    difference = left - right
    rounding = (difference.real < 0) & (-difference.real < _ROUNDING * np.abs(left.real))
    return difference - np.where(rounding, difference.real, 0)


def _power(base: NDArray, exponent: NDArray) -> NDArray:
    # A negative base's phase would drown the complex step, so its sign is taken out first.
    negative, whole = base.real < 0, exponent == np.round(exponent.real)
    sign = np.where(negative & (exponent.real % 2 == 1), -1, 1)
    return _where(~negative | whole, sign * np.where(negative, -base, base) ** exponent)


OPERATORS: dict[str, tuple[Callable[[NDArray, NDArray], NDArray], str]] = {
    "+": (np.add, "the sum is too large"),
    "-": (_subtract, "the difference is too large"),
    "*": (np.multiply, "the product is too large"),
    "/": (np.divide, "division by zero"),
    "^": (_power, "the power does not exist, or is too large"),
}


def operate(sign: str, left: Value, right: Value) -> Value:
    """Entry by entry. A single number goes with every entry of the other side."""
    if left.shape != right.shape and 1 not in (left.size, right.size):
        remedy = "Give both the same length, or make one a single number; a selection has a value per level."
        raise MisuseError(f"the two sides of '{sign}' have {_extent(left)} and {_extent(right)} entries", remedy)
    larger = max(left, right, key=lambda value: (value.size, len(value.shape), bool(value.labels)))
    entries = OPERATORS[sign][0](left.entries, right.entries)
    complement = sign == "-" and bool((left.array == 1).all())
    probability = right.probability and (complement or (sign == "*" and left.probability))
    return Value(entries.reshape(-1, *larger.shape), larger.labels, probability)


def joined(*values: Value) -> Value:
    check_size(sum(value.size for value in values))
    points = max(len(value.array) for value in values)
    array = np.hstack([np.broadcast_to(value.entries, (points, value.size)) for value in values])
    labels = tuple(label for value in values for label in value.labels)
    named = len(set(labels)) == array.shape[1]
    kinds = all(value.probability for value in values), all(value.rate for value in values)
    return Value(array, labels if named else (), *kinds)


def matrix(rows: Sequence[Value]) -> Value:
    for number, row in enumerate(rows, 1):
        if row.size != rows[0].size:
            problem = f"row {number} of the matrix has {row.size} entries, and the first has {rows[0].size}"
            raise MisuseError(problem, "Separate entries with commas and rows with semicolons, and write every 0.")
    return Value(joined(*rows).array.reshape(-1, len(rows), rows[0].size))


def _each(formula: Callable[[NDArray], NDArray], probability: bool = False) -> Callable[[Value], Value]:
    return lambda value: Value(formula(value.array), value.labels, probability)


def _inverse_logit(x: NDArray) -> NDArray:
    small = np.exp(np.where(x.real < 0, x, -x))
    return np.where(x.real < 0, small / (1 + small), 1 / (1 + small))


def _sum(*values: Value) -> Value:
    return Value(joined(*values).array.sum(axis=1, keepdims=True))


def _prod(*values: Value) -> Value:
    value = joined(*values)
    return Value(value.array.prod(axis=1, keepdims=True), (), value.probability)


def _mean(*values: Value) -> Value:
    value = joined(*values)
    return Value(value.array.mean(axis=1, keepdims=True), (), value.probability)


def _weighted_mean(value: Value, weights: Value) -> Value:
    if weights.size != value.size:
        remedy = "Give one weight per value. A '*' cell is selected with to(...), as in [pi: to(1_2)]."
        raise MisuseError(f"there are {value.size} values and {weights.size} weights", remedy)
    shares = _where(weights.entries.real >= 0, weights.entries) / weights.entries.sum(axis=1, keepdims=True)
    return Value((shares * value.entries).sum(axis=1, keepdims=True), (), value.probability)


def _weighted_variance(value: Value, weights: Value) -> Value:
    if value.size == weights.size == 1:  # as when a line meant for a mixture meets a model with one class
        remedy = "Select two or more, as with [phi: f(1_2)] in a model with two classes."
        raise MisuseError("there is one value, which has no variance", remedy)
    deviations = value.entries - _weighted_mean(value, weights).array
    return _weighted_mean(Value(deviations * deviations), weights)


def _life_expectancy(value: Value) -> Value:
    survival = _where((value.entries.real >= 0) & (value.entries.real <= 1), value.entries)
    alive = np.cumprod(survival, axis=1)
    return Value(alive[:, :-1].sum(axis=1, keepdims=True) + alive[:, -1:] / (1 - survival[:, -1:]))


def _leslie(fecundity: Value, survival: Value) -> Value:
    classes = fecundity.size
    if survival.size not in (classes - 1, classes):
        remedy = "Give as many survivals as fecundities if the last age class is open, and else one fewer."
        raise MisuseError(f"there are {classes} fecundities and {survival.size} survivals", remedy)
    check_size(classes**2)
    rates = joined(fecundity, survival).array
    array = np.zeros((len(rates), classes, classes), dtype=rates.dtype)
    array[:, 0] = rates[:, :classes]
    ages = np.arange(survival.size)
    array[:, np.minimum(ages + 1, classes - 1), ages] += rates[:, classes:]
    return Value(array)


def _dominant(value: Value) -> NDArray:
    """(points, classes + 1): the stable structure w, and then the growth rate, of A w = rate * w."""
    size = value.shape[0]
    if value.shape != (size, size):
        problem = f"a square matrix is needed, and this has {_extent(value)} entries"
        raise MisuseError(problem, "Write matrix(a, b; c, d), or leslie(fecundities, survivals).")
    result = np.full((len(value.array), size + 1), np.nan, dtype=value.array.dtype)
    usable = np.flatnonzero((np.isfinite(value.array) & (value.array.real >= 0)).all(axis=(1, 2)))
    array = value.array[usable]
    rates, vectors = np.linalg.eig(array.real)
    best, every = rates.real.argmax(axis=1), np.arange(len(usable))
    rate, structure = rates.real[every, best], np.abs(vectors[every, :, best])
    structure /= structure.sum(axis=1, keepdims=True)
    single = (np.abs(rates - rate[:, None]) <= 1e-7 * rate[:, None]).sum(axis=1) == 1
    result[usable[single]] = np.column_stack([structure, rate])[single]
    if np.iscomplexobj(array):  # to first order: (A - rate I) dw - w d(rate) = -dA w, with dw adding up to 0
        bordered = np.zeros((len(usable), size + 1, size + 1))
        bordered[:, :size, :size] = array.real - rate[:, None, None] * np.eye(size)
        bordered[:, :size, size], bordered[:, size, :size] = -structure, 1
        push = np.pad(-array.imag @ structure[:, :, None], ((0, 0), (0, 1), (0, 0)))
        result[usable[single]] += 1j * (np.linalg.pinv(bordered[single]) @ push[single])[:, :, 0]
    return result


_WEIGHTS = "weights cannot be negative, or all 0"
_PROJECTION = "a projection matrix needs entries of 0 or more, and a single largest eigenvalue"
FUNCTIONS = {
    "logit": Function(
        _each(lambda x: np.log(_where((x.real > 0) & (x.real < 1), x / (1 - x)))),
        ("x",),
        "logit needs a value above 0 and below 1",
    ),
    "inv_logit": Function(_each(_inverse_logit, probability=True), ("x",)),
    "exp": Function(_each(np.exp), ("x",)),
    "log": Function(_each(lambda x: np.log(_where(x.real > 0, x))), ("x",), "log needs a value above 0"),
    "sqrt": Function(_each(lambda x: np.sqrt(_where(x.real >= 0, x))), ("x",), "sqrt needs a value of 0 or more"),
    "c": Function(joined, ("x", "...")),
    "sum": Function(_sum, ("x", "...")),
    "prod": Function(_prod, ("x", "...")),
    "mean": Function(_mean, ("x",)),
    "cumprod": Function(lambda x: Value(np.cumprod(x.entries, axis=1), x.labels, x.probability), ("x",)),
    "weighted_mean": Function(_weighted_mean, ("x", "weights"), _WEIGHTS),
    "weighted_var": Function(_weighted_variance, ("x", "weights"), _WEIGHTS),
    "life_expectancy": Function(
        _life_expectancy, ("survivals",), "survivals must lie between 0 and 1, and the last must be below 1"
    ),
    "leslie": Function(_leslie, ("fecundities", "survivals")),
    "growth_rate": Function(lambda x: Value(_dominant(x)[:, -1:]), ("matrix",), _PROJECTION),
    "stable_structure": Function(lambda x: Value(_dominant(x)[:, :-1], (), True), ("matrix",), _PROJECTION),
}
