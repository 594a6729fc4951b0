"""The results that a release corrected. `fit` redoes a saved fit that one of them affects, and other commands warn."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from esurge_py.design.build import build_design
from esurge_py.estimation.fit import Fit
from esurge_py.language.gepat import COMPLEMENT, ZERO
from esurge_py.project.spec import Step
from esurge_py.reports.saved import Saved

_USUAL_SCALE = 100.0  # version 0.1 was sound for covariates and slopes within this factor of 1
_USUAL_INTERVAL = 4.0  # and for intervals within this one


class Correction(NamedTuple):
    version: str  # the first that is right
    subject: str
    affects: Callable[[Fit], bool]
    changes_likelihood: bool = False  # so that the earlier deviance is no yardstick


def _timed_steps(fit: Fit) -> list[Step]:
    unequal = any(length != 1 for length in fit.spec.sampling.intervals or ())
    return [step for step in fit.spec.steps if step.per_unit_time and unequal]


def _has_timed_moves(fit: Fit) -> bool:
    """Only plain survival, a free cell for staying and `*` for dying, has kept its meaning."""

    def is_survival(rows: Sequence[Sequence[str]]) -> bool:
        alive = [(k, row) for k, row in enumerate(rows) if row[-1] != COMPLEMENT or set(row[:-1]) != {ZERO}]
        return len(rows) == len(rows[0]) and all(
            row[-1] == COMPLEMENT and {*row[:k], *row[k + 1 : -1]} <= {ZERO} for k, row in alive
        )

    return not all(is_survival(step.pattern.rows) for step in _timed_steps(fit))


def _has_extreme_intervals(fit: Fit) -> bool:
    lengths = fit.spec.sampling.intervals or ()
    return bool(_timed_steps(fit)) and not all(1 / _USUAL_INTERVAL <= length <= _USUAL_INTERVAL for length in lengths)


def _has_doubtful_values(fit: Fit) -> bool:
    """A probability can be doubtful though no beta is, and then only a warning records it."""
    return any(word in text for word in ("boundary", "not estimable") for text in (*fit.statuses, *fit.warnings))


def _has_extreme_covariates(fit: Fit) -> bool:
    """The spread of an individual covariate was not saved, but its slope tells."""
    if not fit.spec.sampling.covariates and not any(step.covariates for step in fit.spec.steps):
        return False
    design = build_design(fit.spec)
    sizes = np.abs(design.terms.value)
    largest = np.zeros(len(design.betas))
    np.maximum.at(largest, design.beta_of_term, sizes)
    individual = np.array([bool(feature.covariates) for feature in design.features])[design.terms.feature]
    slopes = np.abs(fit.betas)[design.beta_of_term[individual]]
    scales = np.concatenate([largest[largest > 0], slopes])
    return bool((scales > _USUAL_SCALE).any() or (scales < 1 / _USUAL_SCALE).any()) or any(
        abs(mean) > _USUAL_SCALE for mean in fit.covariate_means
    )


CORRECTIONS = (
    Correction("0.2.0", "moves or deaths per unit of time", _has_timed_moves, changes_likelihood=True),
    Correction("0.2.0", "intervals far from the unit of time", _has_extreme_intervals),
    Correction("0.2.1", "statuses and errors where a value is on the boundary or not estimable", _has_doubtful_values),
    Correction("0.2.0", "covariates on extreme scales", _has_extreme_covariates),
    Correction("0.2.0", "QAICc in occupancy models", lambda fit: fit.spec.conditioning == "first occasion"),
)


def corrections_for(saved: Saved) -> list[Correction]:
    """Those that came after this fit was made, and affect it."""
    made = _numbers(saved.version)
    return [item for item in CORRECTIONS if made < _numbers(item.version) and item.affects(saved.fit)]


def correction_text(saved: Saved) -> str | None:
    if found := corrections_for(saved):
        subjects = "; ".join(item.subject for item in found)
        return f"model '{saved.fit.name}' was fitted by version {saved.version}, before a correction ({subjects})"
    return None


def _numbers(version: str) -> list[int]:
    return [int(number) for number in re.findall(r"\d{1,9}", version)[:3]]
