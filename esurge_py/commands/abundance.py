"""Estimate abundance from a saved model."""

from collections.abc import Iterable
from pathlib import Path

from esurge_py.analysis.abundance.findings import abundance_findings
from esurge_py.commands.shared.arguments import names_of, number_between
from esurge_py.commands.shared.output import Output
from esurge_py.commands.shared.results import Results
from esurge_py.estimation.inference import Inference


def abundance(
    results: str | Path, *, model: str | None = None, state: str | Iterable[str] = (), c_hat: float | None = None
) -> Output:
    """The tables `abundance` (by group and occasion), `by_state`, and under "seen once" `totals` (by group).

    `state` names the states to count; by default, the living ones in which an animal can be seen.
    """
    number_between("c_hat", c_hat, 0)
    opened = Results(results, model)
    fit = opened.one()
    found = abundance_findings(Inference(fit, c_hat), opened.histories(fit), names_of(state))
    return Output(found.tables, found.values, found.notes, (*opened.warnings, *found.warnings)).made_from(results)
