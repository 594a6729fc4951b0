"""Bootstrap a fitted model."""

from dataclasses import replace
from pathlib import Path
from typing import Literal

from esurge_py.analysis.estimates import unit_notes
from esurge_py.commands.shared.arguments import Starts, one_of, seed_or_default
from esurge_py.commands.shared.output import Output
from esurge_py.commands.shared.replicates import Replicated, refitting_spec, require_a_fit, run_options, saved
from esurge_py.commands.shared.results import Results
from esurge_py.errors import EsurgeError
from esurge_py.estimation.inference import Inference
from esurge_py.runs.replicates import Runner
from esurge_py.runs.workload import light_replicates
from esurge_py.simulation.bootstrap import bootstrap_tables, boundary_warnings, replicate_table
from esurge_py.simulation.jobs import ParametricJob, ResamplingJob
from esurge_py.simulation.refits import Refit, deviation_notes, label_notes, refit_warnings
from esurge_py.simulation.releases import whole_counts
from esurge_py.simulation.truth import fitted_truth

Method = Literal["parametric", "animals"]
_METHODS = {"parametric": "simulated from the fit", "animals": "of animals resampled within their groups"}
_FEW = 200


def bootstrap(
    results: str | Path,
    *,
    model: str | None = None,
    method: Method = "parametric",
    replicates: int = 1000,
    starts: Starts | None = None,
    seed: int | None = None,
    force: bool = False,
    jobs: int | None = 1,
    scheduler: str | None = None,
    progress: bool = False,
) -> Replicated:
    """Standard errors and 95% percentile intervals, in the tables `parameters`, `betas` and `random_effects`."""
    options = run_options(replicates, jobs, scheduler, progress, force)
    seed = seed_or_default(seed)
    one_of("method", method, list(_METHODS))
    opened = Results(results, model)
    fit = opened.one()
    inference, histories = Inference(fit), opened.histories(fit)
    spec = refitting_spec(inference, starts)
    job: ParametricJob | ResamplingJob
    if method == "parametric":
        job = ParametricJob(fitted_truth(fit, histories), spec, seed)
    else:
        whole_counts(histories)
        job = ResamplingJob(replace(histories, ids=None, lines=None), inference.design, spec, seed)
    folder = opened.folder / "bootstrap" / opened.stem(fit) / method
    with Runner(folder, options, light_replicates([replace(inference.design, spec=spec)], histories)) as runner:
        done = runner.run("Replicates", job, range(1, replicates + 1), Refit)
    refits = [Refit(error=result.problem) if isinstance(result, EsurgeError) else result for result in done]
    require_a_fit(refits)
    tables = bootstrap_tables(inference, refits)

    values = {"model": fit.name, "method": method, "replicates": replicates, "seed": seed}
    values["failed"] = sum(refit.error is not None for refit in refits)
    values["not_converged"] = sum(refit.converged is False for refit in refits)
    notes = [f"Model '{fit.name}': 95% percentile intervals from {replicates} data sets {_METHODS[method]}."]
    warnings = [*opened.warnings, *refit_warnings(fit.name, refits), *_limitations(inference, method, replicates)]
    if method == "parametric" and fit.c_hat > 1:
        notes.append(f"The data were simulated with the fit's c-hat of {fit.c_hat:g}.")
    notes += unit_notes(inference.design, tables["parameters"]["step"])
    notes += [*deviation_notes([inference.design]), *label_notes(fit.name, refits)]
    warnings += boundary_warnings(tables["betas"])
    output = Output(tables, values, tuple(notes), tuple(warnings))
    return saved(output, folder, {"replicates": replicate_table(inference, refits)}, runner.reused).made_from(results)


def _limitations(inference: Inference, method: Method, replicates: int) -> list[str]:
    resampled = method == "animals"
    cases = {
        f"the ends of the intervals are rough with fewer than {_FEW} replicates": replicates < _FEW,
        "resampling treats animals as independent, so the fit's c-hat is not applied": (
            resampled and inference.c_hat > 1
        ),
        "resampling keeps the groups, so the intervals leave out the variation of the group random effect": (
            resampled and bool(inference.design.group_levels)
        ),
        "a bootstrap interval is too narrow for an estimate on the boundary; `esurge profile` gives a sound one": (
            "boundary" in inference.reported.status
        ),
    }
    return [text for text, applies in cases.items() if applies]
