"""Write the HTML report of saved results."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from esurge_py.analysis.multimodel.ranking import incomparable, model_table
from esurge_py.analysis.table import FORMAT
from esurge_py.commands.shared.arguments import names_of
from esurge_py.commands.shared.results import Results
from esurge_py.commands.shared.targets import check_targets
from esurge_py.data.histories import Histories
from esurge_py.errors import InputError, Place
from esurge_py.estimation.fit import Fit
from esurge_py.files import ownership
from esurge_py.reports.saved import file_stems
from esurge_py.version import __version__

if TYPE_CHECKING:
    from esurge_py.reports.html.model import ModelSection

_BEST = 3
_PLOT_FORMATS = ("png", "svg", "pdf")


@dataclass(frozen=True, repr=False)
class ReportFiles:
    """The written paths. Iterating gives the page, then the plots."""

    page: Path
    plots: tuple[Path, ...]
    models: tuple[str, ...]  # those shown in detail
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    def __iter__(self) -> Iterator[Path]:
        return iter((self.page, *self.plots))

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        lists = {name: list(map(str, getattr(self, name))) for name in ("plots", "models", "notes", "warnings")}
        return {"format": FORMAT, "version": __version__, "page": str(self.page), **lists}

    def __repr__(self) -> str:
        return "\n".join([*self.notes, *(f"Wrote {path}" for path in self)])


def report(
    results: str | Path,
    *,
    model: str | Iterable[str] | None = None,
    out: str | Path | None = None,
    plots: str | None = None,
) -> ReportFiles:
    """Write one self-contained page: the table of all models, and the named ones, or else the best three, in detail.

    `plots` ("png", "svg" or "pdf") also saves each figure, in a folder beside the page.
    """
    if plots is not None and plots not in _PLOT_FORMATS:
        raise InputError(f"plots cannot be saved as '{plots}'", f"Choose from: {', '.join(_PLOT_FORMATS)}.")
    if out is not None and Path(out).suffix.lower() not in (".html", ".htm"):
        raise InputError("the report cannot be saved under this name", "End it in .html.", Place(str(out)))
    saved = Results(results)
    path = Path(out) if out else saved.folder / "report.html"
    check_targets([path], [saved.path])
    chosen, choice = _chosen(saved, names_of(model))
    warnings = [*saved.warnings, *filter(None, [incomparable(saved.fits)])]

    from esurge_py.reports.html.model import ModelSection
    from esurge_py.reports.html.page import page

    ranked = sorted(saved.fits, key=Fit.qaic)
    sections = [ModelSection(fit, _histories(saved, fit), ranked) for fit in chosen]
    ownership.write({path: page(_title(saved, chosen[0]), saved.fits, sections, choice, warnings).encode()})
    written = _save_plots(saved, sections, path.with_name(f"{path.stem}-plots"), plots, warnings) if plots else []
    warnings += [f"model '{fit.name}': {text}" for fit in chosen for text in fit.warnings]
    return ReportFiles(path, tuple(written), tuple(fit.name for fit in chosen), (choice,), tuple(warnings))


def _chosen(saved: Results, names: Sequence[str]) -> tuple[list[Fit], str]:
    if names:
        fits = Results(saved.path, names).fits
        return fits, f"Shown in detail, as chosen: {', '.join(fit.name for fit in fits)}."
    ranked = [saved.all[name].fit for name in model_table(saved.fits)["model"]]
    if len(ranked) <= _BEST:
        return ranked, "Every model is shown in detail."
    return ranked[:_BEST], f"Shown in detail: the {_BEST} models of {len(ranked)} with the lowest QAICc."


def _title(saved: Results, fit: Fit) -> str:
    """A project that cannot be read is among the results' warnings, and the report does without it."""
    title = ""
    with suppress(InputError):
        title = saved.project(fit).title
    return title or "Capture–recapture models"


def _histories(saved: Results, fit: Fit) -> Histories | None:
    with suppress(InputError):
        return saved.histories(fit)
    return None


def _save_plots(
    saved: Results, sections: Sequence["ModelSection"], folder: Path, kind: str, warnings: list[str]
) -> list[Path]:
    from esurge_py.reports.html.figures import render

    paths = []
    for section in sections:
        drawings = section.drawings()
        for name, stem in file_stems(drawings, {}).items():
            paths.append(folder / saved.stem(section.fit) / f"{stem}.{kind}")
            content, incomplete = render(drawings[name], kind)
            warnings += filter(None, [ownership.write_or_divert(paths[-1], content)])
            if incomplete:
                warnings.append(f"{paths[-1]} lacks some letters that the font does not have; --plots svg keeps them")
    return paths
