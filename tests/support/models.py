"""Models and data built in memory."""

import numpy as np

from esurge_py.data.histories import Histories
from esurge_py.errors import Source
from esurge_py.language.gepat import parse_pattern
from esurge_py.project.spec import Covariate, FitOptions, ModelSpec, Sampling, Step

CJS = (("initial", "pi", "*"), ("transition", "phi", "s *; - *"), ("event", "p", "* p; * -"))
TWO_SITES = (
    ("initial", "pi", "i *"),
    ("transition", "phi", "s - *; - s *; - - *"),
    ("transition", "psi", "* m -; m * -; - - *"),
    ("event", "p", "* p -; * - p; * - -"),
)
MIXTURE = (("initial", "pi", "i *"), ("transition", "phi", "s - *; - s *; - - *"), ("event", "p", "* p; * p; * -"))


def model(
    steps=CJS,
    occasions=5,
    groups=1,
    *,
    shortcuts=None,
    covariates=None,
    fix=(),
    per_unit_time=(),
    rates=(),
    sampling=None,
    options=None,
    spec=None,
    **sentences,
):
    """Steps are (block, name, rows joined by ';'). Other keywords give a step's sentence."""
    names = tuple(map(str, range(1, groups + 1))) if isinstance(groups, int) else groups
    external = tuple(
        Covariate(name, tuple(entry[0]), Source(entry[1]))
        if isinstance(entry, tuple)
        else Covariate(name, tuple(entry))
        for name, entry in (covariates or {}).items()
    )
    built = tuple(
        Step(
            name=name,
            block=block,
            pattern=parse_pattern(Source(pattern.replace(";", "\n"))),
            sentence=Source(
                sentences.get(name, "firste+nexte" if (block, name) == ("event", "p") else "i"), "p.toml", 7
            ),
            covariates=external,
            per_unit_time=name in per_unit_time or name in rates,
            rate=name in rates,
        )
        for block, name, pattern in steps
    )
    states = next(step for step in built if step.block == "event").pattern.shape[0]
    fields = {
        "name": "m",
        "sampling": Sampling(occasions=occasions, groups=names, **(sampling or {})),
        "steps": built,
        "states": tuple(map(str, range(1, states + 1))),
        "events": tuple(map(str, range(1, built[-1].pattern.shape[1] + 1))),
        "shortcuts": {name: Source(text, "p.toml", 20) for name, text in (shortcuts or {}).items()},
        "fix": tuple(Source(rule, "p.toml", 30) for rule in fix),
        "options": FitOptions(**(options or {})),
    }
    return ModelSpec(**(fields | (spec or {})))


def histories(spec, events, counts=None, groups=None, removed=None, covariates=None):
    """`events` is an array, or strings of digits with '.' for no visit."""
    if isinstance(events[0], str):
        events = [[-1 if code == "." else int(code) for code in history] for history in events]
    rows = len(events)
    return Histories(
        events=np.array(events, dtype=np.int16),
        counts=np.ones(rows) if counts is None else np.array(counts, dtype=float),
        groups=np.array([0] * rows if groups is None else groups, dtype=np.int32),
        removed=np.array([False] * rows if removed is None else removed),
        covariates=np.zeros((rows, 0)) if covariates is None else np.array(covariates, dtype=float).reshape(rows, -1),
        group_names=spec.sampling.groups,
        codes=tuple(map(str, range(len(spec.events)))),
        covariate_names=spec.sampling.covariates,
        lines=np.arange(1, rows + 1, dtype=np.int32),
        file="data.inp",
    )


def cjs_events(random, animals, occasions, phi, p, first=None):
    """Simulated CJS histories. `phi` broadcasts to (animals, intervals), and `p` to (animals, occasions)."""
    first = random.integers(occasions - 1, size=animals) if first is None else np.broadcast_to(first, animals)
    time = np.arange(occasions)
    dies = (random.random((animals, occasions - 1)) >= phi) & (time[:-1] >= first[:, None])
    alive = (time >= first[:, None]) & (np.cumsum(np.column_stack([np.zeros(animals), dies]), axis=1) == 0)
    return (alive & ((random.random((animals, occasions)) < p) | (time == first[:, None]))).astype(np.int16)


def _diagonal(size, cell, rest):
    return ";".join(" ".join(cell if i == j else rest(i, j) for j in range(size)) for i in range(size))


# Péron et al. (2010): eight classes at the colony, two elsewhere, and dead.
GULL = (
    ("initial", "pi", "i i i i i i i * - -"),
    ("transition", "phi", _diagonal(11, "s", lambda i, j: "*" if j == 10 else "-")[:-1] + "*"),
    (
        "transition",
        "psi",
        _diagonal(11, "*", lambda i, j: "d" if min(i, j) < 8 and max(i, j) == 8 + min(i, j) // 4 else "-"),
    ),
    ("event", "p", "* b -; * - b;" * 4 + "* - -; * - -; * - -"),
    ("event", "r", "* - -; - b *; - b *"),
)
