"""Write a model as the files that E-SURGE loads."""

import dataclasses
import math
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from msgspec import Struct, to_builtins
from msgspec.structs import fields, replace

from esurge_py.analysis.table import FORMAT
from esurge_py.commands.import_esurge import settled_plan
from esurge_py.commands.shared.arguments import open_project
from esurge_py.commands.shared.results import Results
from esurge_py.commands.shared.targets import check_targets
from esurge_py.data.histories import Histories
from esurge_py.data.write import write_histories
from esurge_py.design.arrays import Floats
from esurge_py.design.betas.starting_values import starting_coefficients
from esurge_py.design.build import build_design
from esurge_py.design.feasibility import check_histories
from esurge_py.design.model import Design
from esurge_py.design.plain.model import PlainModel
from esurge_py.design.plain.sentences import inexpressible
from esurge_py.errors import InputError, Place
from esurge_py.estimation.fit import Fit
from esurge_py.esurge_formats import settings
from esurge_py.files import atomic, ownership
from esurge_py.project.exported import esurge_texts, ivfv_of
from esurge_py.project.imported.records import is_same_deviance
from esurge_py.project.imported.sources import read_source
from esurge_py.project.load import Project
from esurge_py.project.spec import ModelSpec
from esurge_py.project.usage import used_in
from esurge_py.reports.saved import file_stems
from esurge_py.runs.reuse import fitted_data, is_of_model
from esurge_py.version import __version__

_FOLDER = "export"


class Exported(Struct, frozen=True):
    model: str
    files: tuple[Path, ...]  # the settings last
    fitted: bool  # whether the starting values are the model's estimates
    deviance: float | None  # at those values
    warnings: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return {"format": FORMAT, "version": __version__, **to_builtins(self, enc_hook=str)}

    def __repr__(self) -> str:
        lines = [
            *(f"Wrote {path}" for path in self.files),
            "",
            f"Enter the settings in {self.files[-1].name} in E-SURGE.",
        ]
        if self.deviance is not None:
            values = "estimates" if self.fitted else "starting values"
            lines.append(f"At the {values} in the IVFV file, the deviance is {self.deviance:.3f}.")
        return "\n".join(lines)


def export(
    project: str | Path,
    *,
    model: str | None = None,
    models: str | Path | None = None,
    data: str | Path | None = None,
    results: str | Path | None = None,
    out: str | Path | None = None,
) -> Exported:
    """Write one model's data, patterns, sentences, shortcuts, covariates and IVFV file into the folder `out`.

    The starting values are the estimates of its saved fit, which is looked for in `results` or beside the project.
    The files are read back before any is written, and a model that they would not reproduce is refused.
    """
    loaded = open_project(project, data, models)
    spec, histories = _chosen(loaded, model), loaded.histories
    design = build_design(spec, histories)
    if histories:
        check_histories(design, histories)
    individual = _individual_covariates(spec, histories)
    plain = PlainModel(design, individual)
    fit = _saved_fit(results or loaded.path, spec, histories, required=results is not None)
    betas = np.array(fit.betas) if fit else design.to_betas(starting_coefficients(design))
    deviance = _deviance(replace(spec, start=tuple(betas.tolist())), histories)
    stem = file_stems([spec.name], {})[spec.name]
    blocks = [plain.spec.steps[beta.step].block for beta in build_design(plain.spec).betas]
    values = ivfv_of(blocks, plain.betas(betas).tolist(), plain.fixed)
    texts = esurge_texts(plain.spec, stem, values, f"{stem}.inp" if histories else None, deviance)
    folder = Path(out) if out else loaded.path.parent / _FOLDER
    paths = [folder / name for name in [f"{stem}.inp"] * bool(histories) + list(texts)]
    check_targets(paths, [loaded.path, *(Path(path) for path in (data, models) if path)])
    with tempfile.TemporaryDirectory(prefix="esurge-") as name:
        scratch = Path(name)
        if histories:
            _write_data(histories, individual, scratch / f"{stem}.inp")
        for file, text in texts.items():
            atomic.write_text(scratch / file, text)
        _read_back(scratch / f"{stem}.def", plain, spec, betas, deviance)
        ownership.write({path: (scratch / path.name).read_bytes() for path in paths})
    warnings = (*loaded.warnings, *_warnings(design, plain, fit, stem))
    return Exported(spec.name, tuple(paths), fit is not None, deviance, warnings)


def _chosen(project: Project, name: str | None) -> ModelSpec:
    specs = project.select([name] if name else [])
    if len(specs) > 1:
        remedy = f"Choose one with --model: {', '.join(repr(spec.name) for spec in specs[:10])}."
        raise InputError(f"there are {len(specs)} models", remedy, Place(str(project.path)))
    return specs[0]


def _individual_covariates(spec: ModelSpec, histories: Histories | None) -> list[int]:
    """Those to write: none unless a sentence uses any, and none with a missing value."""
    if "xind" not in used_in([step.sentence for step in spec.steps], spec.shortcuts).keywords:
        return []
    if histories is None:
        raise InputError("individual covariates need the data", "Give them with --data.", spec.origin.place())
    return np.flatnonzero(np.isfinite(histories.covariates).all(axis=0)).tolist()


def _saved_fit(path: str | Path, spec: ModelSpec, histories: Histories | None, required: bool) -> Fit | None:
    """The model's fit, unless the model or its data have changed since."""
    try:
        fit = Results(path, spec.name).one()
    except InputError:
        if required:
            raise
        return None
    return fit if histories and fitted_data(fit, histories) is not None and is_of_model(fit, spec) else None


def _deviance(spec: ModelSpec, histories: Histories | None) -> float | None:
    if histories is None:
        return None
    from esurge_py.estimation.fitting import deviance_at_start

    return deviance if math.isfinite(deviance := deviance_at_start(spec, histories)) else None


def _write_data(histories: Histories, individual: list[int], path: Path) -> None:
    """With the events as numbers, which is how E-SURGE pairs them with the columns of a pattern."""
    numbered = dataclasses.replace(
        histories,
        codes=tuple(map(str, range(len(histories.codes)))),
        clusters={},  # a model that uses them has been refused
        covariates=histories.covariates[:, individual],
        covariate_names=tuple(histories.covariate_names[k] for k in individual),
        ids=None,
    )
    try:
        write_histories(numbered, path, "mark")
    except InputError as error:
        raise inexpressible(f"these data ({error.problem})", Place(histories.file)) from None


def _read_back(path: Path, plain: PlainModel, spec: ModelSpec, betas: Floats, deviance: float | None) -> None:
    """Import the files as a user would, and raise unless they give the very same model."""
    plan, histories = settled_plan(read_source(path, path.read_bytes(), None), path, None)
    again = plan.models[0].spec
    plain.check(build_design(again, histories), betas)
    if deviance is None:
        _refuse_unknown_settings(spec, plain.spec)
    elif not is_same_deviance(_deviance(again, histories), deviance):
        raise plain.mismatch("the deviance")


def _refuse_unknown_settings(spec: ModelSpec, plain: ModelSpec) -> None:
    """With no deviance to compare, a switch that acts only on the likelihood would be lost unnoticed."""
    for own, other in ((spec, plain), *zip(spec.steps, plain.steps, strict=True)):
        for name in (field.name for field in fields(own) if field.type is bool and field.name != "per_unit_time"):
            if getattr(own, name) != getattr(other, name):
                raise inexpressible(f"the setting `{name}`", spec.origin.place())


def _warnings(design: Design, plain: PlainModel, fit: Fit | None, stem: str) -> Iterator[str]:
    spec = plain.spec
    if fit is None:
        yield "the model has no current fit, so the IVFV file has its starting values; run `esurge fit` for estimates"
    elif not fit.search.converged and fit.search.starts:
        yield "the model's fit has not converged, so E-SURGE may move away from its estimates"
    if spec.conditioning != "first capture":
        yield f"it is unconfirmed which of E-SURGE's conditionings is our '{spec.conditioning}': compare the deviances"
    if spec.sampling.intervals:
        yield f"no input file holds the unequal intervals: enter them in E-SURGE from {stem}{settings.SUFFIX}"
    if design.random.any() and spec.options.quadrature == "auto":
        yield "E-SURGE integrates random effects less accurately, so its deviance can differ; see `quadrature`"
    steps = [design.steps[beta.step].layout for beta in build_design(spec).betas]
    between = [steps[entry.beta - 1] for entry in plain.fixed if not entry.real and 0 < entry.value < 1]
    if any(np.bincount(layout.rows[layout.free]).max() > 1 for layout in between):
        yield "a probability is fixed in a step with several free cells to a row, and E-SURGE may read that otherwise"
