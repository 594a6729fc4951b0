"""Goodness of fit of a project's data."""

from collections.abc import Iterable, Mapping
from pathlib import Path

from msgspec.structs import replace

from esurge_py.analysis.gof.battery import run_tests
from esurge_py.analysis.gof.events import describe_study, event_changes
from esurge_py.analysis.gof.results import GoodnessOfFit
from esurge_py.errors import InputError, Place
from esurge_py.project.load import load_project


def goodness_of_fit(
    project: str | Path,
    *,
    data: str | Path | None = None,
    recode: Mapping[str, str] | Iterable[tuple[str, str]] = (),
    drop: Iterable[str] = (),
) -> GoodnessOfFit:
    """Run the U-CARE tests. `recode` maps old events to new ones; those in `drop` become "not seen"."""
    loaded = load_project(project, data=None if data is None else Path(data))
    if loaded.histories is None:
        remedy = "Name a file under [data], or give one with --data."
        raise InputError("the project has no data to test", remedy, Place(str(loaded.path)))
    model = loaded.models[0]
    pairs = recode.items() if isinstance(recode, Mapping) else recode
    changes = event_changes(
        [(str(old), str(new)) for old, new in pairs],
        [drop] if isinstance(drop, str) else map(str, drop),
        loaded.histories.codes,
        model.events,
    )
    result = run_tests(loaded.histories, describe_study(model), changes)
    return replace(result, warnings=(*loaded.warnings, *result.warnings))
