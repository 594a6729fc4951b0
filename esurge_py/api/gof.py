"""Goodness of fit of a project's data."""

from collections.abc import Iterable, Mapping
from pathlib import Path

from msgspec.structs import replace

from esurge_py.analysis.gof.battery import run_tests
from esurge_py.analysis.gof.events import describe_study, event_changes
from esurge_py.analysis.gof.results import GoodnessOfFit
from esurge_py.api.inputs import open_project, require_data


def goodness_of_fit(
    project: str | Path,
    *,
    data: str | Path | None = None,
    recode: Mapping[str, str] | Iterable[tuple[str, str]] = (),
    drop: Iterable[str] = (),
) -> GoodnessOfFit:
    """Run the U-CARE tests. `recode` maps old events to new ones; those in `drop` become "not seen"."""
    loaded = open_project(project, data)
    histories, model = require_data(loaded), loaded.models[0]
    pairs = recode.items() if isinstance(recode, Mapping) else recode
    changes = event_changes(
        [(str(old), str(new)) for old, new in pairs],
        [drop] if isinstance(drop, str) else map(str, drop),
        histories.codes,
        model.events,
    )
    result = run_tests(histories, describe_study(model), changes)
    return replace(result, warnings=(*loaded.warnings, *result.warnings))
