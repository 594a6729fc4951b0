"""The JSON that `fit --json` and `check --json` print."""

import json
from typing import Any

from esurge_py.analysis.estimates import beta_table, deviation_table, reduced_table, starting_estimates
from esurge_py.analysis.intervals import interval_table
from esurge_py.analysis.random_effects import effect_tables
from esurge_py.analysis.table import plain, whole
from esurge_py.design.model import Design
from esurge_py.estimation.fit import DataSummary
from esurge_py.estimation.inference import Inference
from esurge_py.project.spec import Sampling


def json_text(document: dict[str, Any]) -> str:
    """In ASCII, which every console and every reader takes."""
    return json.dumps(document, allow_nan=False)


def data_record(sampling: Sampling, data: DataSummary | None) -> dict[str, Any]:
    return {
        "occasions": sampling.occasions,
        "groups": len(sampling.groups),
        "individuals": data and whole(data.individuals),
        "sightings": data and whole(data.sightings),
        "group_names": list(sampling.groups),
    }


def unfitted_record(design: Design) -> dict[str, Any]:
    """A model at its starting values."""
    betas, slots = starting_estimates(design)
    return {
        "name": design.spec.name,
        **dict.fromkeys(("deviance", "rank", "qaic", "qaicc", "sample_size")),
        "c_hat": design.spec.options.c_hat,
        "converged": None,
        "warnings": list(design.warnings),
        "notes": list(design.notes),
        "betas": beta_table(design, betas).records(),
        "parameters": reduced_table(design, slots).records(),
    }


def model_record(inference: Inference) -> dict[str, Any]:
    fit, design = inference.fit, inference.design
    names = fit.spec.sampling.covariates
    return {
        "name": fit.name,
        "deviance": fit.deviance,
        "rank": fit.rank,
        "qaic": fit.qaic(),
        "qaicc": fit.qaicc(),
        "sample_size": whole(fit.sample_size),
        "c_hat": fit.c_hat,
        "converged": fit.search.converged,
        "gradient": fit.search.gradient,
        "starts": fit.search.starts,
        "starts_at_best": fit.search.starts_at_best,
        "minima": [{"deviance": found.deviance, "starts": found.starts} for found in fit.search.minima],
        "warnings": list(fit.warnings),
        "notes": list(fit.notes),
        "betas": beta_table(design, inference.betas()).records(),
        "parameters": reduced_table(design, inference.reported, inference.reachable).records(),
        "interval_probabilities": interval_table(inference).records(),
        "random_effects": deviation_table(inference).records(),
        **{name: table.records() for name, table in effect_tables(inference).items()},
        "covariate_means": {names[k]: fit.covariate_means[k] for k in design.covariates_used},
        "at": [
            {
                "covariates": plain(values),
                "parameters": reduced_table(
                    design, inference.slots(inference.covariates_at(values)), inference.reachable
                ).records(),
            }
            for values in inference.chosen_covariates()
        ],
    }
