"""Péron et al. 2016: the table of ten models, the variances between birds, and life expectancy."""

import shutil

import numpy as np
import pytest
from scipy import stats
from scipy.special import expit, logit

import esurge_py
from esurge_py.project.load import load_project
from tests.support.commands import ROOT


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    return shutil.copytree(ROOT / "sample_projects" / "frailty", tmp_path_factory.mktemp("paper") / "frailty")


@pytest.fixture(scope="module", autouse=True)
def models(project):
    return {model["name"]: model for model in esurge_py.fit(project).to_dict()["models"]}


def derived(project, name, model, **options):
    (row,) = esurge_py.derive(project, name, model=model, **options)["values"].records()
    return row


def test_the_true_model_is_the_best_of_the_ten(models):
    # 10 true ages, 3 ages at marking, and 8 years in which the shares can be estimated
    assert {name: model["rank"] for name, model in models.items()} == {
        "constant": 2,
        "age": 11,
        "linear": 3,
        "H": 4,
        "H+age": 13,
        "H+linear": 5,
        "H+linear pi(age)": 7,
        "H+linear pi(age+t)": 14,
        "H+linear pi(t)": 12,
        "R+linear": 4,
        "H+Gompertz": 5,
        "R+Gompertz": 4,
    }
    assert (
        min((name for name in models if "Gompertz" not in name), key=lambda name: models[name]["qaicc"]) == "H+linear"
    )


def test_the_gompertz_hazard_with_frailty_has_its_closed_form_likelihood(project, models):
    intercept, slope, root, _, detection = (beta["estimate"] for beta in models["R+Gompertz"]["betas"])
    data, p = load_project(project).histories, expit(detection)
    deviates, weights = np.polynomial.hermite_e.hermegauss(150)
    scale = np.exp(intercept + root**2 * deviates) / np.expm1(slope)
    deviance = 0.0
    for events, count, group in zip(data.events, data.counts, data.groups, strict=True):
        later = events[events.argmax() + 1 :]
        # The chance of being alive so many years after marking, and of the sightings up to then.
        alive = np.exp(-np.outer(np.exp(slope * group) * np.expm1(slope * np.arange(len(later) + 1)), scale))
        sightings = np.cumprod([1, *np.where(later, p, 1 - p)]) * [not later[k:].any() for k in range(len(later) + 1)]
        deviance -= 2 * count * np.log(np.average(sightings @ -np.diff(alive, axis=0, append=0), weights=weights))
    assert models["R+Gompertz"]["deviance"] == pytest.approx(deviance, abs=2e-3)


def test_both_links_give_nearly_the_same_variance(project):
    logit_linear, gompertz = (derived(project, "V_M", model) for model in ("H+linear", "H+Gompertz"))
    assert gompertz["estimate"] == pytest.approx(logit_linear["estimate"], abs=logit_linear["se"])


def test_heterogeneity_hides_ageing(project):
    slope = "logit([phi: f(1).trueage(2)]) - logit([phi: f(1).trueage(1)])"
    assert derived(project, slope, "linear")["lower"] > 0
    found = derived(project, slope, "H+linear")
    assert found["lower"] < -0.15 < found["upper"] < 0


def test_v_m_recovers_the_simulated_variance(project):
    drawn = derived(project, "V_M", "H+linear", bootstrap=1000)
    assert drawn["lower"] < 0.7 * 0.3 * (0.84 - 0.34) ** 2 < drawn["upper"]
    assert drawn["se"] == pytest.approx(derived(project, "V_M", "H+linear")["se"], rel=0.1)


def test_the_variances_of_the_random_effect(project, models):
    betas = {beta["name"]: beta["estimate"] for beta in models["R+linear"]["betas"]}
    median, sd = expit(betas["i"]), betas["ind"] ** 2
    assert derived(project, "V_R", "R+linear")["estimate"] == pytest.approx((median * (1 - median) * sd) ** 2)
    first, second = (stats.norm(betas["i"], sd).expect(lambda x, k=k: expit(x) ** k) for k in (1, 2))
    assert derived(project, "V_exact", "R+linear")["estimate"] == pytest.approx(second - first**2)


def test_a_model_with_one_class_has_no_v_m(project):
    output = esurge_py.derive(project, model="R+linear")
    assert "V_M" not in output["values"]["name"]
    assert any("'V_M' is left out" in warning for warning in output.warnings)


def test_the_boundary_test_halves_the_p_value(project, models):
    (test,) = esurge_py.compare(project, test=[("linear", "R+linear")])["tests"].records()
    expected = stats.chi2.sf(models["linear"]["deviance"] - models["R+linear"]["deviance"], 1) / 2
    assert test["p"] == pytest.approx(expected, abs=0, rel=1e-6)


def test_life_expectancy_recovers_the_truth(project):
    ageing = -0.15 * np.minimum(np.arange(200), 9)
    frail, robust = (np.cumprod(expit(logit(survival) + ageing)).sum() for survival in (0.34, 0.84))
    found = derived(project, "life", "H+linear", bootstrap=1000)
    assert found["lower"] < 0.7 * frail + 0.3 * robust < found["upper"]
