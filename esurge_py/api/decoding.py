"""Decode the animals' hidden states under a fitted model."""

from dataclasses import replace
from pathlib import Path

from esurge_py.analysis.decoding import decode_fit
from esurge_py.analysis.table import Output
from esurge_py.api.results import Results


def decode(results: str | Path, *, model: str | None = None) -> Output:
    """The tables `paths` (Viterbi), `probabilities` (given each whole history) and `numbers` (expected, by state)."""
    saved = Results(results, model or ())
    fit = saved.one()
    output = decode_fit(fit, saved.histories(fit))
    return replace(output, warnings=(*saved.warnings, *output.warnings))
