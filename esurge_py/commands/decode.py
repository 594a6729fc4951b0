"""Decode the animals' hidden states under a fitted model."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path

from esurge_py import limits
from esurge_py.analysis.decoding.tables import decode_fit
from esurge_py.commands.shared.arguments import whole_number
from esurge_py.commands.shared.output import Output
from esurge_py.commands.shared.results import Results
from esurge_py.reports.terminal import output_text

_SHOWN_ROWS = dict.fromkeys(("paths", "probabilities", "animals", "best_paths"), 20)


class _Decoded(Output):
    def __repr__(self) -> str:
        hidden = ["histories"] if "total" in self["animals"].columns else ["animals", "histories"]
        tables = {name: table for name, table in self.tables.items() if name not in hidden}
        note = f"--out FILE or --json also gives the table{'s' * (len(hidden) > 1)} {' and '.join(hidden)}."
        return output_text(replace(self, tables=tables, notes=(*self.notes, note)), _SHOWN_ROWS)


def decode(
    results: str | Path,
    *,
    model: str | None = None,
    paths: int = 1,
    weight: Mapping[str, float] | Iterable[tuple[str, float]] = (),
) -> Output:
    """The tables `paths` (Viterbi), `probabilities` (given each whole history), `numbers` (expected, by state),
    `animals` (expected occasions in each state) and `histories` (probabilities and expected counts).

    More than one of `paths` adds the table `best_paths`. `weight`, by state, adds each animal's weighted `total`.
    """
    whole_number("paths", paths, 1, limits.BEST_PATHS)
    saved = Results(results, model)
    fit, pairs = saved.one(), list(weight.items() if isinstance(weight, Mapping) else weight)
    output = decode_fit(fit, saved.histories(fit), paths, pairs)
    return _Decoded(output.tables, output.values, output.notes, (*saved.warnings, *output.warnings)).made_from(results)
