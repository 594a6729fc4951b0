"""A simulation study: fit every model to many simulated data sets."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from esurge_py.analysis.multimodel.ranking import CRITERIA, Criterion
from esurge_py.analysis.table import Table
from esurge_py.commands.shared.arguments import Starts, names_of, one_of, with_options
from esurge_py.commands.shared.output import Output
from esurge_py.commands.shared.replicates import Replicated, require_a_fit, run_options, saved
from esurge_py.commands.simulate import open_scenario
from esurge_py.design.build import build_design
from esurge_py.errors import EsurgeError, InputError
from esurge_py.project.load import Project
from esurge_py.project.spec import ModelSpec
from esurge_py.reports.terminal import output_text
from esurge_py.runs.replicates import Runner
from esurge_py.runs.workload import light_replicates
from esurge_py.simulation.jobs import StudyJob
from esurge_py.simulation.refits import Refit, deviation_notes, label_notes, refit_warnings
from esurge_py.simulation.study import Study, StudyReplicate, started_from_truth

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
    specs = [with_options(spec, starts=starts, hessian=hessian) for spec in _chosen(scenario.project, names_of(model))]
    example = truth.replicate(scenario.seed, 1)
    designs = tuple(
        replace(build_design(spec, example), covariate_means=truth.design.covariate_means) for spec in specs
    )
    job = StudyJob(truth, tuple(started_from_truth(design, truth) for design in designs), designs, scenario.seed)
    folder = (Path(out) if out else scenario.results_folder) / "study"
    with Runner(folder, options, light_replicates(designs, example)) as runner:
        results = runner.run("Replicates", job, range(1, count + 1), StudyReplicate)
    done = [
        StudyReplicate((Refit(error=r.problem),) * len(specs)) if isinstance(r, EsurgeError) else r for r in results
    ]
    require_a_fit([refit for replicate in done for refit in replicate.refits])

    summary = Study(designs, truth, done, criterion)
    tables, ranked = summary.summaries(), int(summary.ranked.sum())
    values = {"replicates": count, "ranked": ranked, "seed": scenario.seed, "criterion": criterion}
    values |= {column: sum(tables["models"][column]) for column in ("failed", "not_converged")}
    notes = [f"{count} data sets from {scenario.description}, seed {scenario.seed}; ranked by {CRITERIA[criterion]}."]
    warnings = [*scenario.warnings, *(f"model '{d.spec.name}': {text}" for d in designs for text in d.warnings)]
    notes += [*(f"The data are {text}." for text in scenario.overdispersion), *deviation_notes(designs)]
    if (c_hat := specs[0].options.c_hat) != (simulated := max(truth.c_hat, 1)):
        warnings.append(
            f"the data have a c-hat of {simulated:g}, but intervals and ranks use {c_hat:g}, which distorts coverage "
            "and selection; to make them agree, give one `c_hat`, under [fit]"
        )
    for name, refits in summary.refits.items():
        notes += label_notes(name, refits)
        warnings += refit_warnings(name, refits)
    if ranked < count:
        warnings.append(
            f"selection and importance use only the {ranked} replicates in which all models could be ranked"
        )
    output = Output(tables, values, tuple(notes), tuple(warnings))
    files = {f"replicate-{name}": table for name, table in summary.replicate_tables().items()}
    return _StudyOutput(**vars(saved(output, folder, files, runner.reused))).made_from(project)


def _chosen(project: Project, names: Sequence[str]) -> tuple[ModelSpec, ...]:
    specs = project.select(names)
    chosen = {spec.name for spec in specs}
    for spec in specs:
        if isinstance(spec.start, str) and spec.start not in chosen:
            problem = f"model '{spec.name}' starts from '{spec.start}', which is not in the study"
            raise InputError(problem, "Name that model too, with --model.", spec.origin.place())
        if spec.options.c_hat != specs[0].options.c_hat:
            problem = f"models '{specs[0].name}' and '{spec.name}' differ in their c_hat, so they cannot be ranked"
            raise InputError(problem, "Give one `c_hat`, under [fit].", spec.origin.place())
    return specs
