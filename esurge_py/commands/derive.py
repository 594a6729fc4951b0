"""Derive values from a saved model."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path

from esurge_py import limits
from esurge_py.analysis.curves.model import curve_table
from esurge_py.analysis.derived.findings import derive_values, parse_expressions
from esurge_py.commands.shared.arguments import names_of, number_between, seed_or_default, whole_number
from esurge_py.commands.shared.output import Output
from esurge_py.commands.shared.results import Results
from esurge_py.design.link.units import unit_notes
from esurge_py.errors import InputError, Place, Source
from esurge_py.estimation.fit import Fit
from esurge_py.estimation.inference import Inference
from esurge_py.reports.terminal import output_text

_WIDEST = 8  # a larger covariance matrix does not fit a screen
_OTHER_TERMS = "Along a curve, other covariates are at their means and random effects at zero."


class _Derived(Output):
    def __repr__(self) -> str:
        count = len(self["values"])
        shown = {name: table for name, table in self.tables.items() if name != "covariance"}
        if 1 < count <= _WIDEST:
            return output_text(self)
        hint = ("--out FILE or --json gives the covariance.",) * (count > 1)
        return output_text(replace(self, tables=shown, notes=self.notes + hint))


def derive(
    results: str | Path,
    expressions: str | Iterable[str] | Mapping[str, str] = (),
    *,
    model: str | None = None,
    c_hat: float | None = None,
    bootstrap: int | None = None,
    seed: int | None = None,
    curve: str | Iterable[str] = (),
) -> Output:
    """Evaluate expressions such as "odds = phi / (1 - phi)"; by default, those under the project's [derived].

    Errors come from the delta method, or from `bootstrap` draws from the normal distribution of the estimates.
    `curve` names covariates along which to give the probabilities, as the table `curves`.
    """
    number_between("c_hat", c_hat, 0)
    whole_number("bootstrap", bootstrap, 2, limits.DRAWS)
    given = parse_expressions(expressions if isinstance(expressions, Mapping) else names_of(expressions))
    seed, opened = seed_or_default(seed), Results(results, model)
    fit = opened.one()
    inference, curves = Inference(fit, c_hat), {}
    if covariates := names_of(curve):
        histories = opened.histories(fit) if inference.design.covariates_used else None
        curves = {"curves": curve_table(inference, histories, covariates)}
        if not given:
            notes = (_OTHER_TERMS, *unit_notes(inference.design, set(curves["curves"]["step"])))
            return Output(curves, {"model": fit.name, "c_hat": inference.c_hat}, notes, opened.warnings).made_from(
                results
            )
    kept = kept_expressions(opened, fit) if given else opened.project(fit).derived
    if not given and not kept:
        remedy = 'Give an expression such as "logit([phi: t(1)])", or add a [derived] table to the project.'
        raise InputError("there is nothing to derive", remedy, Place(str(results)))
    found = derive_values(inference, given, kept, bootstrap, seed).findings
    notes, warnings = found.notes + (_OTHER_TERMS,) * bool(curves), (*opened.warnings, *found.warnings)
    return _Derived(found.tables | curves, found.values, notes, warnings).made_from(results)


def kept_expressions(opened: Results, fit: Fit) -> Mapping[str, Source]:
    """The project's [derived] table. If that cannot be read there are none, and the results' warnings say why."""
    try:
        return opened.project(fit).derived
    except InputError:
        return {}
