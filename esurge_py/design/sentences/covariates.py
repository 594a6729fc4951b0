"""The columns of covariates: external ones laid along a factor's levels, and individual ones."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from esurge_py.design.sentences.columns import Columns, Label, Monomials, shorten
from esurge_py.design.sentences.rows import Layout
from esurge_py.errors import InputError, Place
from esurge_py.project.spec import Covariate


def weighted(levels: Columns, text: str, name: str, covariate: Covariate, place: Place) -> Columns:
    """`t*x(1)`: the matrix product of the columns, written as `text`, with the covariate."""
    count = len(covariate.values)
    if len(levels) != count:
        problem = f"'{text}' has {len(levels)} levels, but {name} has {count} values"
        remedy = f"Give one value per level, or list {count} levels, as in t(2_{count + 1})*{name}."
        raise InputError(problem, remedy, place)
    summands = tuple({summand for label in levels.labels for summand in label.summands})
    covariance = next((label.covariance for label in levels.labels if label.covariance), None)
    label = Label(
        shorten(f"{text}*{name}"), summands, covariance=covariance, on_covariate=len(set(covariate.values)) > 1
    )
    values = levels.value * np.array(covariate.values)[levels.column]
    return Columns((label,), levels.row, np.zeros_like(levels.row), levels.monomial, values).merged()


def matching_factor(layout: Layout, name: str, covariate: Covariate, place: Place) -> str:
    """The first of t, a and g that has as many levels as the covariate has values."""
    sizes = {"t": layout.times, "a": layout.ages, "g": layout.groups}
    for keyword, size in sizes.items():
        if size == len(covariate.values):
            return keyword
    listed = ", ".join(f"{keyword}: {size}" for keyword, size in sizes.items())
    problem = f"{name} has {len(covariate.values)} values, but the levels here are {listed}"
    remedy = f"Say which levels the values belong to, as in a(14_24)*{name}, or give the covariate an `along`."
    raise InputError(problem, remedy, place)


def individual(numbers: Sequence[int], names: Sequence[str], rows: int, monomials: Monomials) -> Columns:
    """`xind(1,2)`: a column over all rows for each of these individual covariates."""
    columns = np.repeat(np.arange(len(numbers)), rows)
    result = Columns.indicators([f"xind({names[k]})" for k in numbers], np.tile(np.arange(rows), len(numbers)), columns)
    return replace(result, monomial=np.array([monomials.number((k,)) for k in numbers])[columns])


def time_varying(
    levels: Columns, text: str, name: str, numbers: Sequence[int], monomials: Monomials, place: Place
) -> Columns:
    """`t*xind(1_6)`: one slope, on another individual covariate at each level."""
    if len(numbers) != len(levels):
        problem = f"'{text}' has {len(levels)} levels, and {len(numbers)} individual covariates follow '*'"
        raise InputError(problem, "List one covariate per level; for a slope per level, use '.'.", place)
    own = np.array([monomials.number((k,)) for k in numbers])[levels.column]
    levels = replace(levels, monomial=monomials.multiply(levels.monomial, own))
    return weighted(levels, text, name, Covariate("", (1.0,) * len(levels)), place)
