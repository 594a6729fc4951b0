"""Sum up a simulation study: selection, importance, bias and coverage."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from msgspec import Struct

from esurge_py.analysis.estimates import cell_columns
from esurge_py.analysis.multimodel.ranking import CRITERIA, Criterion, akaike_weights
from esurge_py.analysis.names import coverage_columns
from esurge_py.analysis.table import Findings, Table
from esurge_py.design.arrays import Flags, Floats
from esurge_py.design.betas.transfer import transfer
from esurge_py.design.link.probabilities import probabilities
from esurge_py.design.model import Design, StepDesign
from esurge_py.design.parameters import reduced_cells, same_cells
from esurge_py.errors import InputError
from esurge_py.project.spec import ModelSpec
from esurge_py.simulation.refits import (
    Refit,
    Values,
    deviation_notes,
    joined,
    label_notes,
    mean_and_sd,
    quantiles,
    refit_warnings,
    stacked,
    starting_at,
)
from esurge_py.simulation.truth import Truth

_CLOSE = 2.0  # units of the criterion
_INFINITE = 20.0  # a true beta past this stands for a probability of 0 or 1


class StudyReplicate(Struct, frozen=True):
    refits: tuple[Refit, ...]  # by model
    importance: dict[str, dict[str, float]] = {}  # by criterion and effect; empty if a model failed


def check_models(specs: Sequence[ModelSpec]) -> None:
    """Raises `InputError` unless these models can be fitted and ranked together."""
    chosen = {spec.name for spec in specs}
    for spec in specs:
        if isinstance(spec.start, str) and spec.start not in chosen:
            problem = f"model '{spec.name}' starts from '{spec.start}', which is not in the study"
            raise InputError(problem, "Name that model too, with --model.", spec.origin.place())
        if spec.options.c_hat != specs[0].options.c_hat:
            problem = f"models '{specs[0].name}' and '{spec.name}' differ in their c_hat, so they cannot be ranked"
            raise InputError(problem, "Give one `c_hat`, under [fit].", spec.origin.place())


def started_from_truth(design: Design, truth: Truth) -> ModelSpec:
    """A model with no start of its own begins nearest the truth, so that hidden classes keep the truth's labels."""
    spec = design.spec
    if spec.start is not None or spec.start_rules or spec.ivfv:
        return spec
    carried = transfer(truth.design, truth.coefficients, design)
    return starting_at(spec, design, carried.coefficients) if carried.steps == len(design.steps) else spec


def true_betas(design: Design, truth: Truth) -> Floats:
    """NaN unless the truth is of the model's form."""
    carried = transfer(truth.design, truth.coefficients, design)
    betas = np.where(carried.lacking, 0, design.to_betas(carried.coefficients))
    return np.where(carried.exact & (np.abs(betas) < _INFINITE), betas, np.nan)


def true_slots(design: Design, truth: Truth) -> Floats:
    """NaN where the truth has no such step, or differs among the cells that the model ties."""
    values = probabilities(truth.design, truth.coefficients)
    lowest, highest = np.full((2, len(design.links.fixed)), np.nan)
    known = {_identity(step): number for number, step in enumerate(truth.design.steps)}
    for number, step in enumerate(design.steps):
        if (other := known.get(_identity(step))) is not None:
            true, own = same_cells(truth.design, design, other, number)
            np.fmin.at(lowest, own.slot, values[true.slot])
            np.fmax.at(highest, own.slot, values[true.slot])
    return np.where(highest - lowest <= 1e-9 * highest, lowest, np.nan)


def _identity(step: StepDesign) -> tuple:
    layout = step.layout
    cells = (tuple(part.tolist()) for part in (layout.rows, layout.columns, layout.free))
    own = layout.step
    return own.name, own.block, own.per_unit_time, own.rate, own.pattern.shape, *cells


class Study:
    def __init__(
        self, designs: Sequence[Design], truth: Truth, replicates: Sequence[StudyReplicate], criterion: Criterion
    ) -> None:
        self._designs, self._truth, self._replicates, self._criterion = designs, truth, replicates, criterion
        self.refits = {design.spec.name: [one.refits[k] for one in replicates] for k, design in enumerate(designs)}
        # Ranking only the models that could be fitted would favour them.
        self._delta, self._weight = np.full((2, len(replicates), len(designs)), np.nan)
        for row, replicate in enumerate(replicates):
            if not any(refit.error for refit in replicate.refits):
                values = np.array([getattr(refit, criterion) for refit in replicate.refits], dtype=np.float64)
                self._delta[row], self._weight[row] = akaike_weights(np.where(np.isnan(values), np.inf, values))
        self.ranked = ~np.isnan(self._weight).any(axis=1)

    def findings(self, seed: int, source: str, overdispersion: Sequence[str]) -> Findings:
        """`source` and `overdispersion` are phrases that say what the data were simulated from."""
        tables, count, ranked = self._summaries(), len(self._replicates), int(self.ranked.sum())
        values = {"replicates": count, "ranked": ranked, "seed": seed, "criterion": self._criterion}
        values |= {column: sum(tables["models"][column]) for column in ("failed", "not_converged")}
        notes = [f"{count} data sets from {source}, seed {seed}; ranked by {CRITERIA[self._criterion]}."]
        notes += [*(f"The data are {text}." for text in overdispersion), *deviation_notes(self._designs)]
        warnings = [f"model '{design.spec.name}': {text}" for design in self._designs for text in design.warnings]
        if (c_hat := self._designs[0].spec.options.c_hat) != (simulated := max(self._truth.c_hat, 1)):
            warnings.append(
                f"the data have a c-hat of {simulated:g}, but intervals and ranks use {c_hat:g}, which distorts "
                "coverage and selection; to make them agree, give one `c_hat`, under [fit]"
            )
        for name, refits in self.refits.items():
            notes += label_notes(name, refits)
            warnings += refit_warnings(name, refits)
        if ranked < count:
            warnings.append(
                f"selection and importance use only the {ranked} replicates in which all models could be ranked"
            )
        return Findings(tables, values, tuple(notes), tuple(warnings))

    def _summaries(self) -> dict[str, Table]:
        pairs = [(design, self.refits[design.spec.name]) for design in self._designs]
        with_effects = [pair for pair in pairs if pair[0].random.any()] or pairs[:1]
        return {
            "models": self._selection(),
            "importance": self._importance(),
            "parameters": joined([self._parameters(*pair) for pair in pairs]),
            "betas": joined([self._betas(*pair) for pair in pairs]),
            "random_effects": joined([self._deviations(*pair) for pair in with_effects]),
        }

    def _selection(self) -> Table:
        delta, refits = self._delta[self.ranked], self.refits.values()
        best = delta < 1e-4  # models that are the same but for their betas share the win
        return Table.of(
            {
                "model": list(self.refits),
                "selected": mean_and_sd(best / best.sum(axis=1, keepdims=True))[0],
                "within_2": mean_and_sd(1.0 * (delta <= _CLOSE))[0],
                "mean_weight": mean_and_sd(self._weight)[0],
                "fits": [sum(refit.error is None for refit in own) for own in refits],
                "failed": [sum(refit.error is not None for refit in own) for own in refits],
                "not_converged": [sum(refit.converged is False for refit in own) for own in refits],
            }
        )

    def _importance_values(self) -> tuple[list[str], Floats]:
        effects = list(dict.fromkeys(effect for design in self._designs for effect in design.spec.effects))
        rows = (tuple(map(one.importance.get(self._criterion, {}).get, effects)) for one in self._replicates)
        return effects, stacked(rows, len(effects))

    def _importance(self) -> Table:
        effects, values = self._importance_values()
        mean, sd = mean_and_sd(values)
        return Table.of({"effect": effects, "mean": mean, "sd": sd})

    def _parameters(self, design: Design, refits: Sequence[Refit]) -> Table:
        cells = reduced_cells(design)
        columns = cell_columns(design, cells)
        columns |= _accuracy([refit.parameters for refit in refits], true_slots(design, self._truth)[cells.slot])
        return _model_table(design, columns | coverage_columns(design, cells), design.links.open[cells.slot])

    def _betas(self, design: Design, refits: Sequence[Refit]) -> Table:
        columns = beta_labels(design) | _accuracy([refit.betas for refit in refits], true_betas(design, self._truth))
        return _model_table(design, columns, design.free)

    def _deviations(self, design: Design, refits: Sequence[Refit]) -> Table:
        truth = np.square(true_betas(design, self._truth)[design.random])
        columns = beta_labels(design, design.random) | _accuracy([refit.deviations for refit in refits], truth)
        return _model_table(design, columns, design.free[design.random])

    def replicate_tables(self) -> dict[str, Table]:
        """The values behind the summaries, in long form."""
        columns = "replicate", "model", "deviance", "rank", "qaic", "qaicc", "converged", "first_start_won", "error"
        rows = [
            (row + 1, name, *(getattr(refits[row], column) for column in columns[2:]), delta[k], weight[k])
            for row, (delta, weight) in enumerate(zip(self._delta, self._weight, strict=True))
            for k, (name, refits) in enumerate(self.refits.items())
        ]
        effects, values = self._importance_values()
        importance = [(row + 1, effects[k], value) for (row, k), value in np.ndenumerate(values)]
        return {
            "fits": Table.from_rows((*columns, "delta", "weight"), rows),
            "importance": Table.from_rows(("replicate", "effect", "importance"), importance),
            "parameters": joined([self._long(design, "parameters") for design in self._designs]),
            "betas": joined([self._long(design, "betas") for design in self._designs]),
        }

    def _long(self, design: Design, kind: str) -> Table:
        labels = Table.of(beta_labels(design) if kind == "betas" else cell_columns(design, reduced_cells(design)))
        name, rows = design.spec.name, []
        for number, refit in enumerate(self.refits[name], 1):
            values = getattr(refit, kind)
            own = zip(labels.rows, values.estimate, values.lower, values.upper, strict=refit.error is None)
            rows += [(number, name, *label, *numbers) for label, *numbers in own]
        return Table(("replicate", "model", *labels.columns, "estimate", "lower", "upper"), tuple(rows))


def beta_labels(design: Design, chosen: Flags | slice = slice(None)) -> dict[str, Any]:
    numbers = np.arange(len(design.betas))[chosen]
    betas = [design.betas[number] for number in numbers]
    steps = [design.steps[beta.step].name for beta in betas]
    return {"index": numbers + 1, "step": steps, "name": [beta.name for beta in betas]}


def _model_table(design: Design, columns: dict[str, Any], shown: np.ndarray) -> Table:
    table = Table.of({"model": [design.spec.name] * len(shown)} | columns)
    return Table(table.columns, tuple(row for row, keep in zip(table.rows, shown, strict=True) if keep))


def _accuracy(values: Sequence[Values], truth: Floats) -> dict[str, Any]:
    estimate, lower, upper = (
        stacked((getattr(v, part) for v in values), len(truth)) for part in Values.__struct_fields__
    )
    mean, sd = mean_and_sd(estimate)
    has_interval = ~np.isnan(lower + upper)
    covered = np.where(has_interval & ~np.isnan(truth), (lower <= truth) & (truth <= upper), np.nan)
    return {
        "truth": truth,
        "mean": mean,
        "median": quantiles(estimate, 0.5),
        "sd": sd,
        "bias": mean - truth,
        "rmse": np.sqrt(mean_and_sd(np.square(estimate - truth))[0]),
        "coverage": mean_and_sd(covered)[0],
        "estimates": np.count_nonzero(~np.isnan(estimate), axis=0),
        "intervals": has_interval.sum(axis=0),
    }
