"""Average saved models."""

from collections.abc import Iterable
from pathlib import Path

from esurge_py.analysis.multimodel.findings import average_findings
from esurge_py.analysis.multimodel.ranking import CRITERIA, Criterion
from esurge_py.commands.derive import kept_expressions
from esurge_py.commands.shared.arguments import names_of, number_between, one_of
from esurge_py.commands.shared.output import Output
from esurge_py.commands.shared.results import Results


def average(
    results: str | Path,
    selections: str | Iterable[str] = (),
    *,
    derive: str | Iterable[str] = (),
    model: str | Iterable[str] | None = None,
    criterion: Criterion = "qaicc",
    c_hat: float | None = None,
) -> Output:
    """Average the probabilities that selections such as "phi: t" stand for, and the expressions in `derive`.

    With neither, all the probabilities that the models share are averaged.
    """
    one_of("criterion", criterion, list(CRITERIA))
    number_between("c_hat", c_hat, 0)
    opened = Results(results, model)
    kept = [kept_expressions(opened, fit) for fit in opened.fits]
    found = average_findings(opened.fits, names_of(selections), names_of(derive), kept, criterion, c_hat)
    warnings = tuple(dict.fromkeys((*opened.warnings, *found.warnings)))
    return Output(found.tables, found.values, found.notes, warnings).made_from(results)
