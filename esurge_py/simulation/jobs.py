"""What a worker does for one replicate. A job's fields and its task decide the result, wherever it runs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from esurge_py.analysis.frequencies import history_frequencies
from esurge_py.analysis.multimodel.importance import importance_values
from esurge_py.data.histories import Histories
from esurge_py.design.arrays import Integers
from esurge_py.design.build import build_design
from esurge_py.design.model import Design
from esurge_py.design.parameters import reduced_cells
from esurge_py.errors import EsurgeError
from esurge_py.estimation.fit import Fit
from esurge_py.estimation.inference import Inference
from esurge_py.project.spec import ModelSpec
from esurge_py.simulation.clusters import resampled_clusters
from esurge_py.simulation.gof import Deviance
from esurge_py.simulation.refits import Refit, Values
from esurge_py.simulation.study import StudyReplicate
from esurge_py.simulation.truth import Truth, replicate_random


def _refit(
    design: Design, means: tuple[float, ...], histories: Histories, parent: Fit | None = None
) -> tuple[Refit, Fit | None]:
    """Probabilities are taken at these means of the individual covariates, so that replicates estimate one thing."""
    from esurge_py.estimation.fitting import fit_and_infer

    deviances: list[float] = []

    def recording(solve: Callable, starts: Sequence[int]) -> list:
        outcomes = list(map(solve, starts))
        deviances.extend(outcome.deviance for outcome in outcomes)
        return outcomes

    try:
        inference = fit_and_infer(design, histories, parent, recording)
        fit = inference.fit
        if design.covariates_used:
            inference = Inference(fit, design=replace(design, covariate_means=means))
        parameters = inference.reported.take(reduced_cells(design).slot)
    except (EsurgeError, ArithmeticError, ValueError) as error:  # any other may pass, so it is not to be saved
        known = isinstance(error, EsurgeError)
        return Refit(error=error.args[0] if known else f"an unforeseen {type(error).__name__}: {error}"), None
    return Refit(
        converged=fit.search.converged,
        first_start_won=not deviances or deviances[0] <= fit.deviance + 1e-5,
        deviance=fit.deviance,
        rank=fit.rank,
        qaic=fit.qaic(),
        qaicc=fit.qaicc(),
        betas=Values.of(inference.betas()),
        parameters=Values.of(parameters),
        deviations=Values.of(inference.deviations()),
        boundary=tuple(number for number, status in enumerate(fit.statuses) if status == "boundary"),
    ), fit


@dataclass(frozen=True)
class StudyJob:
    truth: Truth
    designs: tuple[Design, ...]  # made without data
    seed: int

    def __call__(self, replicate: int) -> StudyReplicate:
        histories = self.truth.replicate(self.seed, replicate)
        done: dict[str, tuple[Refit, Fit | None]] = {}
        means, models = self.truth.design.covariate_means, [(design.spec, design) for design in self.designs]
        while waiting := [(spec, design) for spec, design in models if spec.name not in done]:
            for spec, design in waiting:
                if not isinstance(spec.start, str):
                    done[spec.name] = _refit(design, means, histories)
                elif spec.start in done:
                    parent, failure = done[spec.start][1], Refit(error=f"it starts from '{spec.start}', which failed")
                    done[spec.name] = _refit(design, means, histories, parent) if parent else (failure, None)
        fits = [fit for spec, _ in models if (fit := done[spec.name][1])]
        refits = tuple(done[spec.name][0] for spec, _ in models)
        if len(fits) < len(refits):
            return StudyReplicate(refits)
        by_qaicc = importance_values(fits, "qaicc") if any(fit.qaicc() is not None for fit in fits) else {}
        return StudyReplicate(refits, {"qaic": importance_values(fits, "qaic"), "qaicc": by_qaicc})


@dataclass(frozen=True)
class ParametricJob:
    truth: Truth
    spec: ModelSpec
    seed: int

    def __call__(self, replicate: int) -> Refit:
        histories = self.truth.replicate(self.seed, replicate)
        return _refit(build_design(self.spec), self.truth.design.covariate_means, histories)[0]


@dataclass(frozen=True)
class ResamplingJob:
    histories: Histories
    design: Design
    spec: ModelSpec
    seed: int

    def __call__(self, replicate: int) -> Refit:
        random, histories = replicate_random(self.seed, replicate), self.histories
        design, means = build_design(self.spec), self.design.covariate_means
        if design.cluster_axes:
            return _refit(design, means, resampled_clusters(histories, design.cluster_column, random))[0]
        counts: Integers = np.zeros(len(histories.counts), dtype=np.int64)
        for group in np.unique(histories.groups):
            own = histories.counts[rows := np.flatnonzero(histories.groups == group)]
            counts[rows] = random.multinomial(int(own.sum()), own / own.sum())
        resampled = replace(histories, counts=counts.astype(np.float64)).take(np.flatnonzero(counts))
        return _refit(design, means, resampled)[0]


@dataclass(frozen=True)
class DevianceJob:
    """Its task is a replicate's number, and the c-hat to simulate."""

    truth: Truth
    spec: ModelSpec
    seed: int

    def __call__(self, task: tuple[int, float]) -> Deviance:
        random = replicate_random(self.seed, task[0])
        truth = self.truth.overdispersed(task[1], random)
        histories = truth.simulate(random)
        refit, fit = _refit(build_design(self.spec), truth.design.covariate_means, histories)
        value = history_frequencies(Inference(fit, design=truth.design), histories).deviance if fit else None
        return Deviance(truth.releases.c_hat, value, Refit(error=refit.error, converged=refit.converged))
