"""A simulation study: fit every model to many simulated data sets."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from esurge_py.analysis.multimodel.ranking import CRITERIA, Criterion
from esurge_py.analysis.table import Table
from esurge_py.commands.shared.arguments import Starts, names_of, one_of, with_options
from esurge_py.commands.shared.replicates import Replicated, require_a_fit, run_options, saved
from esurge_py.commands.simulate import open_scenario
from esurge_py.design.build import build_design
from esurge_py.errors import EsurgeError
from esurge_py.reports.terminal import output_text
from esurge_py.runs.replicates import Runner
from esurge_py.runs.workload import light_replicates
from esurge_py.simulation.jobs import StudyJob
from esurge_py.simulation.refits import Refit
from esurge_py.simulation.study import Study, StudyReplicate, check_models, started_from_truth

_SCREENFUL = 60


class _StudyOutput(Replicated):
    def __repr__(self) -> str:
        """If the estimates would fill more than a screen, those of the weightiest model only."""
        if len(self["parameters"]) + len(self["betas"]) <= _SCREENFUL or len(self["models"]) == 1:
            return output_text(self)
        best = max(self["models"].records(), key=lambda row: row["mean_weight"] or 0)["model"]
        own = {
            name: Table(self[name].columns, tuple(row for row in self[name].rows if row[0] == best))
            for name in ("parameters", "betas", "random_effects")
        }
        note = f"Only the estimates of model '{best}' are shown; summary.xlsx and --json have those of every model."
        return output_text(replace(self, tables=self.tables | own, notes=(note, *self.notes)))


def study(
    project: str | Path,
    *,
    replicates: int | None = None,
    model: str | Iterable[str] | None = None,
    from_fit: str | None = None,
    criterion: Criterion = "qaicc",
    starts: Starts | None = None,
    hessian: bool | None = None,
    seed: int | None = None,
    out: str | Path | None = None,
    force: bool = False,
    jobs: int | None = 1,
    scheduler: str | None = None,
    progress: bool = False,
) -> Replicated:
    """Fit the named models, or all, to data drawn from the [simulate] table or from the fitted model `from_fit`.

    The tables are `models`, `importance`, `parameters`, `betas` and `random_effects`.
    Files go to `study` in the results folder `out`.
    """
    options = run_options(replicates, jobs, scheduler, progress, force)
    one_of("criterion", criterion, list(CRITERIA))
    scenario = open_scenario(project, from_fit, seed)
    truth, count = scenario.truth, replicates or scenario.replicates
    specs = [with_options(spec, starts=starts, hessian=hessian) for spec in scenario.project.select(names_of(model))]
    check_models(specs)
    example = truth.replicate(scenario.seed, 1)
    designs = tuple(
        replace(build_design(spec, example), covariate_means=truth.design.covariate_means) for spec in specs
    )
    job = StudyJob(truth, tuple(build_design(started_from_truth(design, truth)) for design in designs), scenario.seed)
    folder = (Path(out) if out else scenario.results_folder) / "study"
    with Runner(folder, options, light_replicates(designs, example)) as runner:
        results = runner.run("Replicates", job, range(1, count + 1), StudyReplicate)
    done = [
        StudyReplicate((Refit(error=r.problem),) * len(specs)) if isinstance(r, EsurgeError) else r for r in results
    ]
    require_a_fit([refit for replicate in done for refit in replicate.refits])

    summary = Study(designs, truth, done, criterion)
    found = summary.findings(scenario.seed, scenario.description, scenario.overdispersion)
    output = replace(found, warnings=(*scenario.warnings, *found.warnings))
    files = {f"replicate-{name}": table for name, table in summary.replicate_tables().items()}
    return _StudyOutput(**vars(saved(output, folder, files, runner.reused))).made_from(project)
