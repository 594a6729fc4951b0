"""Decode the animals' hidden states under a fitted model."""

from pathlib import Path

from esurge_py.analysis.decoding.tables import decode_fit
from esurge_py.commands.shared.output import Output
from esurge_py.commands.shared.results import Results
from esurge_py.reports.terminal import output_text

_SHOWN_ROWS = {"paths": 20, "probabilities": 20}


class _Decoded(Output):
    def __repr__(self) -> str:
        return output_text(self, _SHOWN_ROWS)


def decode(results: str | Path, *, model: str | None = None) -> Output:
    """The tables `paths` (Viterbi), `probabilities` (given each whole history) and `numbers` (expected, by state)."""
    saved = Results(results, model)
    fit = saved.one()
    output = decode_fit(fit, saved.histories(fit))
    return _Decoded(output.tables, output.values, output.notes, (*saved.warnings, *output.warnings)).made_from(results)
