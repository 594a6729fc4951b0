"""A project's [simulate] table: the releases and the true values."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from esurge_py.errors import InputError, Place, Source
from esurge_py.project.context import Context
from esurge_py.project.load import Project, load_planned
from esurge_py.project.names import resolve
from esurge_py.project.spec import ModelSpec

_ARGUMENTS = {"normal": 2, "lognormal": 2, "uniform": 2, "bernoulli": 1}
_FORMS = "Write normal(mean, sd), lognormal(mean of the log, sd of the log), uniform(low, high) or bernoulli(p)."


class Distribution(NamedTuple):
    name: str
    arguments: tuple[float, ...]

    @property
    def mean(self) -> float:
        if self.name == "lognormal":
            return math.exp(self.arguments[0] + self.arguments[1] ** 2 / 2)
        return sum(self.arguments) / 2 if self.name == "uniform" else self.arguments[0]

    def draw(self, count: int, random: np.random.Generator) -> NDArray[np.float64]:
        if self.name == "bernoulli":
            return (random.random(count) < self.arguments[0]).astype(np.float64)
        return getattr(random, self.name)(*self.arguments, count)


@dataclass(frozen=True)
class Simulation:
    model: ModelSpec  # gives the patterns, and the betas that `values` may name
    releases: tuple[tuple[int, ...], ...] | None  # by group and occasion; None takes those of the data
    values: tuple[Source, ...]
    covariates: dict[int, Distribution]  # by individual covariate, from 0
    seed: int
    replicates: int
    place: Place
    clusters: dict[str, int] = field(default_factory=dict)  # by column: a cluster's animals of each group


def load_simulation(path: Path | str) -> tuple[Project, Simulation]:
    """A project and its [simulate] table. The data file is left unread if the project file says all that is needed."""
    project, context = load_planned(path)
    return project, _read(context, project.models)


def _read(context: Context, models: Sequence[ModelSpec]) -> Simulation:
    table, toml = context.tables.simulate, context.toml
    if table is None:
        remedy = "Add one with `releases` and `values`, or simulate from a fitted model with --from-fit NAME."
        raise context.error("the project has no [simulate] table", remedy)
    named = {model.name: model for model in models}
    wanted = models[0].name if table.model is None else " ".join(table.model.split())
    model = named[resolve(wanted, named, "model", toml.place("simulate", "model"))]
    names, covariates = model.sampling.covariates, {}
    for name, text in table.covariates.items():
        key = "simulate", "covariates", name
        if not names:
            raise context.error("there are no individual covariates", "Name them in [data] `covariates`.", *key)
        known = resolve(name, names, "individual covariate", toml.key_place(*key))
        covariates[names.index(known)] = _distribution(text, toml.place(*key))
    releases = None if table.releases is None else _releases(context, table.releases, model)
    if releases and (missing := [name for number, name in enumerate(names) if number not in covariates]):
        remedy = f'Add a line such as covariates.{missing[0]} = "normal(0, 1)" under [simulate].'
        raise context.error(f"the covariate '{missing[0]}' has no distribution", remedy, "simulate")
    values = tuple(context.phrase(rule, "simulate", "values", index) for index, rule in enumerate(table.values))
    sizes = _cluster_sizes(context, table.clusters, model.sampling.clusters, stated=releases is not None)
    return Simulation(model, releases, values, covariates, table.seed, table.replicates, toml.place("simulate"), sizes)


def _cluster_sizes(context: Context, given: dict[str, int], names: Sequence[str], stated: bool) -> dict[str, int]:
    key = "simulate", "clusters"
    if given and not names:
        raise context.error("the data have no clusters", "Name their column in [data] `clusters`.", *key)
    if given and not stated:
        raise context.error("with no `releases`, the clusters are those of the data", "Remove this, or add them.", *key)
    sizes = {
        resolve(name, names, "column of clusters", context.toml.key_place(*key, name)): given[name] for name in given
    }
    if stated and (missing := [name for name in names if name not in sizes]):
        remedy = f"Add a line such as clusters.{missing[0]} = 2 under [simulate]: the animals of each group in one."
        raise context.error(f"the clusters of '{missing[0]}' have no size", remedy, "simulate")
    return {name: sizes[name] for name in names if name in sizes}


def _distribution(text: str, place: Place) -> Distribution:
    found = re.fullmatch(r"(\w+)\s*\(([^()]*)\)", text.strip().lower())
    try:
        name, arguments = (found[1], tuple(map(float, found[2].split(",")))) if found else ("", ())
    except ValueError:
        name, arguments = "", ()
    if _ARGUMENTS.get(name) != len(arguments) or not all(abs(value) < 1e100 for value in arguments):
        raise InputError("this is not a known distribution", _FORMS, place)
    first, last = arguments[0], arguments[-1]
    possible = {
        "normal": last >= 0,
        "lognormal": 0 <= last < 10 and abs(first) < 100,
        "uniform": first <= last,
        "bernoulli": 0 <= first <= 1,
    }
    if not possible[name]:
        raise InputError(f"a {name} distribution cannot have these values", _FORMS, place)
    return Distribution(name, arguments)


def _releases(
    context: Context, given: int | tuple[int, ...] | dict[str, int | tuple[int, ...]], model: ModelSpec
) -> tuple[tuple[int, ...], ...]:
    groups, key = model.sampling.groups, ("simulate", "releases")
    if isinstance(given, dict):
        named = {resolve(name, groups, "group", context.toml.key_place(*key, name)): name for name in given}
        if missing := [group for group in groups if group not in named]:
            raise context.error(f"`releases` leaves out the group '{missing[0]}'", "Give it a number, or 0.", *key)
        releases = tuple(_by_occasion(context, given[named[group]], model, *key, named[group]) for group in groups)
    else:
        releases = (_by_occasion(context, given, model, *key),) * len(groups)
    if not any(map(any, releases)):
        raise context.error("no animal is released", "Give a number above 0.", *key)
    return releases


def _by_occasion(context: Context, given: int | tuple[int, ...], model: ModelSpec, *key: str) -> tuple[int, ...]:
    occasions, unvisited = model.sampling.occasions, context.tables.data.not_visited
    if beyond := [occasion for occasion in unvisited if not 1 <= occasion <= occasions]:
        raise context.error(f"there is no occasion {beyond[0]}", f"Count from 1 to {occasions}.", "data", "not_visited")
    if model.conditioning != "first capture":
        if not isinstance(given, int):
            problem = f'under conditioning = "{model.conditioning}" every history starts on the first occasion'
            raise context.error(problem, "Give one number: how many histories the data have.", *key)
        return (given,) + (0,) * (occasions - 1)
    if isinstance(given, int):
        return tuple(0 if time + 1 in unvisited else given for time in range(occasions))
    if len(given) not in (occasions - 1, occasions):
        problem = f"`releases` has {len(given)} numbers, but there are {occasions} occasions"
        raise context.error(problem, "Give one for each; that of the last occasion may be left out.", *key)
    counts = (*given, 0)[:occasions]
    if clash := [occasion for occasion in unvisited if counts[occasion - 1]]:
        raise context.error(f"animals are released at occasion {clash[0]}, which is not visited", "Write 0.", *key)
    return counts
