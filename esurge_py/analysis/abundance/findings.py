"""Abundance with its errors and intervals, as tables."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from esurge_py.analysis.abundance import scope as scopes
from esurge_py.analysis.abundance.scope import Scope, find_scope, in_season
from esurge_py.analysis.abundance.sums import TINY, Estimator, Sums
from esurge_py.analysis.decoding.fitted import check_size, fitted_model, parameter_variance, undetermined
from esurge_py.analysis.estimates import estimate_columns
from esurge_py.analysis.table import Findings, Table, whole
from esurge_py.data.histories import NOT_VISITED, Histories
from esurge_py.design.arrays import Flags, Floats
from esurge_py.design.labels import groups_label, occasion_labels, runs
from esurge_py.design.model import Design
from esurge_py.errors import InputError, some_of
from esurge_py.estimation.inference import Estimates, Inference, Z
from esurge_py.project.names import numbered
from esurge_py.project.spec import Sampling

_DRIVEN = 0.2  # the share of an estimate, due to tiny chances of being seen, that earns a warning
_NONE_MISSED = 1e-4  # animals; fewer than this are missed only where the search stopped short of a boundary


def abundance_findings(inference: Inference, histories: Histories, states: Sequence[str] = ()) -> Findings:
    """`states` names those to count; by default, the living ones in which an animal can be seen."""
    fit = inference.fit
    check_size(fit, histories)
    _check_clusters(inference.design)
    model = fitted_model(inference, histories)
    scope = find_scope(model, histories, states)
    estimator = Estimator(model, histories, scope)
    sums = estimator(model)
    with np.errstate(invalid="ignore", over="ignore"):
        variance = parameter_variance(inference, histories, model, lambda own: estimator(own).estimate)
        variance += inference.c_hat * sums.variance
        arbitrary = undetermined(fit, model, lambda own: np.log1p(estimator(own).estimate), flat=True)
    status = np.full(variance.shape, "ok", dtype=object)
    if "boundary" in fit.statuses:
        status[(sums.estimate - sums.seen < _NONE_MISSED) & (sums.variance > 0)] = "boundary"
    status[arbitrary | ~np.isfinite(variance)] = "not estimable"
    occasions = histories.occasions
    status[:, :occasions, :-1][~in_season(scope.usable, scope.seasons)[..., scope.listed]] = "unavailable"
    status[:, :occasions, -1][np.any(list(scope.reasons.values()), axis=0)] = "unavailable"
    tables = _tables(fit.spec.sampling, [fit.spec.states[k] for k in scope.listed], sums, variance, status)
    counted = [fit.spec.states[k] for k in np.flatnonzero(scope.counted)]
    values = {"model": fit.name, "c_hat": inference.c_hat, "counted": counted}
    notes = _notes(inference, histories, scope, counted)
    return Findings(tables, values, tuple(notes), tuple(_warnings(inference, histories, scope, sums, status)))


def _check_clusters(design: Design) -> None:
    """The sums take each animal's chance of being seen as its own."""
    of_cluster = np.array([design.is_of_cluster(feature) for feature in design.features])[design.terms.feature]
    blocks = {design.spec.steps[design.betas[beta].step].block for beta in design.beta_of_term[of_cluster]}
    if "event" in blocks or (blocks and design.spec.conditioning == "seen once"):
        problem = (
            f"in model '{design.spec.name}' the clusters of '{design.cluster_column}' share their chance of being "
            "seen, and the data say nothing of the clusters in which no animal was"
        )
        raise InputError(problem, "Use `ind` for small clusters. Make large ones groups, and use random(g).")


def lognormal_interval(estimate: Floats, se: Floats, seen: Floats) -> tuple[Floats, Floats]:
    """The 95% interval that takes the number missed as log-normal."""
    missed = np.maximum(estimate - seen, 0)
    with np.errstate(divide="ignore", invalid="ignore"):
        spread = np.where(missed > 0, np.exp(Z * np.sqrt(np.log1p(np.square(se / missed)))), 1 + 0 * se)
    return seen + missed / spread, seen + missed * spread


def _tables(
    sampling: Sampling, states: Sequence[str], sums: Sums, variance: Floats, status: np.ndarray
) -> dict[str, Table]:
    estimate = np.where(np.isin(status, ("ok", "boundary")), sums.estimate, np.nan)
    se = np.sqrt(np.where(status == "ok", variance, np.nan))
    estimates = Estimates(estimate, se, *lognormal_interval(estimate, se, sums.seen), status)
    group, time, state = np.indices(status.shape)
    labels = occasion_labels(sampling)
    columns: dict[str, Any] = {"group": group + 1, "time": time + 1, "state": state + 1, **estimate_columns(estimates)}
    columns["seen"] = np.where(status == "unavailable", np.array(None), np.frompyfunc(whole, 1, 1)(sums.seen))
    columns["group_name"] = np.array(sampling.groups, dtype=object)[group]
    columns["time_name"] = np.array([*(labels or numbered(sampling.occasions)), None], dtype=object)[time]
    columns["state_name"] = np.array([*states, None], dtype=object)[state]

    def table(chosen: Flags, *without: str) -> Table:
        return Table.of({name: own[chosen] for name, own in columns.items() if name.split("_")[0] not in without})

    is_total, is_sum = time == sampling.occasions, state == len(states)
    return {
        "abundance": table(~is_total & is_sum, "state"),
        "by_state": table(~is_total & ~is_sum & (len(states) > 1)),
        "totals": table(is_total & is_sum, "state", "time"),
    }


def _where(flags: Flags, sampling: Sampling) -> str:
    """In words, for flags (groups, times), in which a time past the last occasion is the total."""
    names = occasion_labels(sampling) or numbered(sampling.occasions)
    by_times: dict[str, list[int]] = {}
    for group in np.flatnonzero(flags.any(axis=1)).tolist():
        times = np.flatnonzero(flags[group, : sampling.occasions]).tolist()
        parts = ["the total"] * bool(flags[group, sampling.occasions :].any())
        parts += [f"occasion{'s' * (len(times) > 1)} {runs(times, names)}"] * bool(times)
        by_times.setdefault(" and ".join(parts), []).append(group)
    groups = {times: groups_label(own, sampling) for times, own in by_times.items()}
    return some_of([f"{times} ({label})" if label else times for times, label in groups.items()])


def _notes(inference: Inference, histories: Histories, scope: Scope, counted: Sequence[str]) -> Iterator[str]:
    spec = inference.fit.spec
    yield f"Model '{spec.name}', with c-hat = {inference.c_hat:g}. Intervals are 95%, log-normal above the number seen."
    if not "".join(counted).isdigit() or len(counted) < len(spec.states) - 1:
        yield f"The abundance counts the animals in these states: {', '.join(counted)}."
    if spec.conditioning == "seen once":
        yield "A total is the number of animals that were ever in the population."
        if histories.removed.any():
            yield "A removed animal is in the total, but not in the abundance after its last sighting."
        return
    yield "Unmarked animals are taken to be as easy to see as marked ones."
    if (scope.seasons != np.arange(histories.occasions)).any():
        yield "The visits of a season share one estimate, from all their recaptures."
    if scope.reasons[scopes.FIRST].any():
        yield f"The first occasion has no abundance: {scopes.FIRST}."


def _warnings(
    inference: Inference, histories: Histories, scope: Scope, sums: Sums, status: np.ndarray
) -> Iterator[str]:
    sampling, main = inference.fit.spec.sampling, status[..., -1]
    for reason, flags in scope.reasons.items():
        if flags.any() and reason != scopes.FIRST:
            yield f"there is no abundance for {_where(flags, sampling)}: {reason}"
    given = np.isin(main, ("ok", "boundary"))
    cases = {
        "there is no estimate, since it would rest on parameters that are not estimable": main == "not estimable",
        "the numbers in some states are not estimable, although their sum is": (
            given & (status == "not estimable").any(axis=2)
        ),
        "an estimate on the boundary says that no animal was missed, so there is no standard error": main == "boundary",
        (
            f"over {_DRIVEN:.0%} of the estimate stands for animals with less than a {TINY:.0%} chance of being seen, "
            "so it rests on the model's form more than on the data, and its interval may be too narrow"
        ): given & (sums.tiny[..., -1] > _DRIVEN * sums.estimate[..., -1]),
    }
    if inference.fit.spec.conditioning == "first capture":
        marked, patchy = np.logical_or.accumulate(histories.events > 0, axis=1), np.zeros(main.shape, dtype=bool)
        missed = marked & (histories.events == NOT_VISITED) & ~histories.removed[:, None]
        np.logical_or.at(patchy, histories.groups, missed)
        nobody = sums.estimate[..., -1] == 0
        cases["some animals had no visit, so the estimate is only of those that had one"] = given & patchy
        cases["no animal was seen, so the estimate is 0 and its interval says nothing"] = given & nobody
    yield from (f"for {_where(flags, sampling)}, {text}" for text, flags in cases.items() if flags.any())
    if "boundary" in inference.fit.statuses:
        yield "the errors take the model's estimates on the boundary as known, and so may be too small"
