"""Bootstrap a fitted model."""

from dataclasses import replace
from pathlib import Path

from esurge_py.commands.shared.arguments import Starts, one_of, seed_or_default
from esurge_py.commands.shared.replicates import Replicated, refitting_spec, require_a_fit, run_options, saved
from esurge_py.commands.shared.results import Results
from esurge_py.errors import EsurgeError
from esurge_py.estimation.inference import Inference
from esurge_py.runs.replicates import Runner
from esurge_py.runs.workload import light_replicates
from esurge_py.simulation.bootstrap import METHODS, Method, bootstrap_findings, replicate_table
from esurge_py.simulation.jobs import ParametricJob, ResamplingJob
from esurge_py.simulation.refits import Refit
from esurge_py.simulation.releases import merged_animals
from esurge_py.simulation.truth import fitted_truth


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
    one_of("method", method, list(METHODS))
    opened = Results(results, model)
    fit = opened.one()
    inference, histories = Inference(fit), opened.histories(fit)
    spec = refitting_spec(inference, starts)
    job: ParametricJob | ResamplingJob
    if method == "parametric":
        job = ParametricJob(fitted_truth(fit, histories), spec, seed)
    else:
        job = ResamplingJob(merged_animals(histories), inference.design, spec, seed)
    folder = opened.folder / "bootstrap" / opened.stem(fit) / method
    with Runner(folder, options, light_replicates([replace(inference.design, spec=spec)], histories)) as runner:
        done = runner.run("Replicates", job, range(1, replicates + 1), Refit)
    refits = [Refit(error=result.problem) if isinstance(result, EsurgeError) else result for result in done]
    require_a_fit(refits)
    output = bootstrap_findings(inference, refits, method, seed)
    output = replace(output, warnings=(*opened.warnings, *output.warnings))
    return saved(output, folder, {"replicates": replicate_table(inference, refits)}, runner.reused).made_from(results)
