"""Goodness of fit of any fitted model, by simulating from it."""

from dataclasses import replace
from pathlib import Path

from esurge_py import limits
from esurge_py.analysis.frequencies import history_frequencies
from esurge_py.analysis.table import Table
from esurge_py.commands.shared.arguments import Starts, with_options
from esurge_py.commands.shared.replicates import Replicated, refitting_spec, require_a_fit, saved
from esurge_py.commands.shared.results import Results
from esurge_py.errors import EsurgeError
from esurge_py.estimation.inference import Inference
from esurge_py.runs.replicates import Runner, RunOptions
from esurge_py.runs.workload import light_replicates
from esurge_py.simulation import gof as simulated
from esurge_py.simulation.gof import Deviance
from esurge_py.simulation.jobs import DevianceJob
from esurge_py.simulation.refits import Refit
from esurge_py.simulation.truth import fitted_truth


def simulated_tests(
    results: str | Path,
    model: str | None,
    bootstrap: int | None,
    median_c_hat: bool,
    starts: Starts | None,
    seed: int,
    options: RunOptions,
) -> Replicated:
    """The parametric-bootstrap test on `bootstrap` data sets, the median c-hat, or both. The notes are the advice."""
    opened = Results(results, model)
    fit = opened.one()
    inference, histories = Inference(fit), opened.histories(fit)
    job = DevianceJob(fitted_truth(fit, histories), with_options(refitting_spec(inference, starts), c_hat=1.0), seed)
    observed, folder = history_frequencies(inference, histories).deviance, opened.folder / "gof" / opened.stem(fit)
    rounds: dict[str, list[Deviance]] = {}
    test = median = None

    light = light_replicates([replace(inference.design, spec=job.spec)], histories)
    with Runner(folder, options, light) as runner:

        def run(title: str, c_hats: list[float], first: int) -> list[Deviance]:
            tasks = list(enumerate(c_hats, first))
            pairs = zip(c_hats, runner.run(title, job, tasks, Deviance), strict=True)
            rounds[title] = [
                Deviance(c, None, Refit(error=r.problem)) if isinstance(r, EsurgeError) else r for c, r in pairs
            ]
            require_a_fit([item.refit for item in rounds[title]])
            return rounds[title]

        if bootstrap:
            test = simulated.bootstrap_test(observed, run("Bootstrap", [1.0] * bootstrap, 1))
        if median_c_hat:  # numbered apart, so that its data sets are the same with or without the bootstrap
            c_hats = [c_hat for c_hat in simulated.LADDER for _ in range(simulated.PER_RUNG)]
            ladder = run("Median c-hat, round 1", c_hats, limits.REPLICATES + 1)
            near = run("Median c-hat, round 2", simulated.second_round(observed, ladder), 2 * limits.REPLICATES + 1)
            median = simulated.median_c_hat(observed, near)

    output = simulated.fit_findings(fit.name, test, median, observed, [item for own in rounds.values() for item in own])
    output = replace(output, values=output.values | {"seed": seed}, warnings=(*opened.warnings, *output.warnings))
    rows = [
        (title, item.c_hat, item.value, item.refit.converged, item.refit.error)
        for title, own in rounds.items()
        for item in own
    ]
    table = Table.from_rows(("round", "c_hat", "deviance", "converged", "error"), rows)
    written = saved(replace(output, notes=()), folder, {"replicates": table}, runner.reused)
    return replace(written, notes=(*written.notes, *output.notes)).made_from(results)  # the advice comes last
