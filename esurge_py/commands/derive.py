"""Derive values from a saved model."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path

from esurge_py import limits
from esurge_py.analysis.derived.findings import derive_values, parse_expressions
from esurge_py.commands.shared.arguments import names_of, number_between, seed_or_default, whole_number
from esurge_py.commands.shared.output import Output
from esurge_py.commands.shared.results import Results
from esurge_py.errors import InputError, Place, Source
from esurge_py.estimation.fit import Fit
from esurge_py.estimation.inference import Inference
from esurge_py.reports.terminal import output_text

_WIDEST = 8  # a larger covariance matrix does not fit a screen


class _Derived(Output):
    def __repr__(self) -> str:
        count = len(self["values"])
        if 1 < count <= _WIDEST:
            return output_text(self)
        hint = ("--out FILE or --json gives the covariance.",) * (count > 1)
        return output_text(replace(self, tables={"values": self["values"]}, notes=self.notes + hint))


def derive(
    results: str | Path,
    expressions: str | Iterable[str] | Mapping[str, str] = (),
    *,
    model: str | None = None,
    c_hat: float | None = None,
    bootstrap: int | None = None,
    seed: int | None = None,
) -> Output:
    """Evaluate expressions such as "odds = phi / (1 - phi)"; by default, those under the project's [derived].

    Errors come from the delta method, or from `bootstrap` draws from the normal distribution of the estimates.
    """
    number_between("c_hat", c_hat, 0)
    whole_number("bootstrap", bootstrap, 2, limits.DRAWS)
    given = parse_expressions(expressions if isinstance(expressions, Mapping) else names_of(expressions))
    seed, opened = seed_or_default(seed), Results(results, model)
    fit = opened.one()
    kept = kept_expressions(opened, fit) if given else opened.project(fit).derived
    if not given and not kept:
        remedy = 'Give an expression such as "logit([phi: t(1)])", or add a [derived] table to the project.'
        raise InputError("there is nothing to derive", remedy, Place(str(results)))
    found = derive_values(Inference(fit, c_hat), given, kept, bootstrap, seed).findings
    return _Derived(found.tables, found.values, found.notes, (*opened.warnings, *found.warnings)).made_from(results)


def kept_expressions(opened: Results, fit: Fit) -> Mapping[str, Source]:
    """The project's [derived] table. If that cannot be read there are none, and the results' warnings say why."""
    try:
        return opened.project(fit).derived
    except InputError:
        return {}
