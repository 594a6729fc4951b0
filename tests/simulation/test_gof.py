import json
from collections import Counter

import numpy as np
import pytest
from msgspec.structs import replace
from scipy.special import expit

from esurge_py.analysis.frequencies import history_frequencies
from esurge_py.commands.fit import fit
from esurge_py.commands.gof import gof
from esurge_py.commands.simulate import simulate
from esurge_py.data.write import write_histories
from esurge_py.design.build import build_design
from esurge_py.estimation.fitting import fit_model
from esurge_py.estimation.inference import Inference
from esurge_py.simulation.gof import Deviance, median_c_hat
from esurge_py.simulation.refits import Refit
from esurge_py.simulation.truth import fitted_truth
from tests.support.models import CJS, histories, model
from tests.support.plans import fitted_plan, plan

CONSTANT = '[[model]]\nname = "constant"\n'


def g_statistic(observed, expected):
    return 2 * np.sum(observed * np.log(np.divide(observed, expected)))


def deviance(spec, data):
    return history_frequencies(Inference(fit_model(spec, data)), data).deviance


def evaluated(betas, **options):
    return model(options={"max_iterations": 0, "hessian": False}, spec={"start": betas}, **options)


def test_the_deviance_is_the_g_statistic_among_the_animals_at_risk():
    spec = evaluated((0, 0, 0), occasions=3)  # survival and detection are 1/2
    events, counts = ["111", "110", "110", "101", "100", "011", "010"], [3, 9, 4, 6, 58, 6, 18]
    data = histories(spec, events, counts, removed=[False, False, True, *[False] * 4])
    kept = 12 / 16  # of the recaptures at the second occasion; no new bird was removed
    first = 80 * np.array([kept / 16, kept * 3 / 16, (1 - kept) / 4, 1 / 16, 11 / 16])
    assert deviance(spec, data) == pytest.approx(g_statistic(counts, [*first, 24 / 4, 24 * 3 / 4]))


OCCUPANCY = (("initial", "psi", "* o"), ("transition", "stay", "* - -; - * -; - - *"), ("event", "p", "* -; * p; * -"))
RECOVERY = (
    ("initial", "pi", "* -"),
    ("transition", "phi", "s * -; - - *; - - *"),
    ("event", "p", "* p -; * - r; * - -"),
)
CLOSED = (("initial", "pi", "*"), ("transition", "stay", "* -; - *"), ("event", "p", "* p; * -"))
# Exact expectations when every probability is 1/2. A negative count is a removal.
PERFECT = {
    "recaptures removed": (CJS, "first capture", "111 2, 110 6, 110 -8, 101 4, 100 44, 011 10, 010 30"),
    "new animals removed": (CJS, "first capture", "111 4, 110 12, 101 4, 100 44, 011 1, 010 3, 010 -50"),
    "dots after a removal": (CJS, "first capture", "111 2, 110 6, 11. -8, 101 4, 100 44"),
    "dots before marking": (CJS, "first capture", ".11 10, 010 30"),
    "some not visited": (CJS, "first capture", "1.1 1, 1.0 7, 111 2, 110 6, 110 -8, 101 4, 100 44"),
    "recoveries removed": (RECOVERY, "first capture", "120 -16, 110 -8, 111 2, 112 2, 110 4, 101 4, 102 4, 100 24"),
    "visits stop at a detection": (OCCUPANCY, "first occasion", "1.. 4, 01. 2, 001 1, 000 9"),
    "a closed population": (CLOSED, "seen once", "111 1, 110 1, 110 -2, 101 2, 100 2, 011 2, 010 2, 001 2"),
}


def perfect(name, groups=1):
    steps, conditioning, text = PERFECT[name]
    sentences = {} if conditioning == "first capture" else {"p": "i"}
    options = {"max_iterations": 0, "hessian": False}
    spec = model(steps, 3, groups, options=options, spec={"conditioning": conditioning}, **sentences)
    spec = replace(spec, start=(0.0,) * len(build_design(spec).betas))
    events, counts = zip(*(entry.split() for entry in text.split(", ")), strict=True)
    group = np.repeat(np.arange(groups), len(events))
    counts = 500 * np.tile(np.array(counts, dtype=int), groups) * (group + 1)
    return spec, histories(spec, events * groups, abs(counts), group, counts < 0)


@pytest.mark.parametrize("name", PERFECT)
def test_exact_expectations_have_no_deviance(name):
    assert deviance(*perfect(name, groups=2)) == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("name", [name for name in PERFECT if name != "dots before marking"])
def test_simulated_data_are_removed_and_visited_like_the_real_ones(name):
    spec, data = perfect(name)
    simulated = fitted_truth(fit_model(spec, data), data).replicate(1, 1)

    def counts(own):
        """By history up to its end, whether a removal or the last visit says so."""
        found = Counter()
        for events, removed, count in zip(own.events.tolist(), own.removed, own.counts, strict=True):
            text = "".join(map(str, events)).replace("-1", ".")
            found[text.rstrip("0.") if removed else text.rstrip(".")] += count
        return found

    real, drawn = counts(data), counts(simulated)
    assert drawn.keys() == real.keys()
    assert all(abs(drawn[key] - count) < 4 * np.sqrt(count) for key, count in real.items())


def test_expected_counts_are_averaged_over_the_cohorts_covariates():
    spec = evaluated((0.2, 1, 0, 0), occasions=2, phi="i+xind", sampling={"covariates": ("mass",)})
    mass, counts = np.array([1, 2, -1, 0.5]), [3, 4, 8, 1]
    data = histories(spec, ["11", "11", "10", "10"], counts, covariates=mass)
    seen = counts @ expit(0.2 + mass) / 2
    assert deviance(spec, data) == pytest.approx(g_statistic([7, 9], [seen, 16 - seen]))


def test_group_effects_are_taken_at_their_likeliest_values():
    spec = evaluated((0, 1, 0, 0), occasions=2, groups=2, phi="i+random(g)", fix=["p: nexte = 1"])
    counts = np.array([15, 5, 8, 12])
    data = histories(spec, ["11", "10"] * 2, counts, [0, 0, 1, 1])
    grid = np.linspace(-3, 3, 60_001)
    peaks = [expit(grid[np.argmax(k * grid - 20 * np.logaddexp(0, grid) - grid**2 / 2)]) for k in counts[::2]]
    expected = g_statistic(counts, 20 * np.array([peaks[0], 1 - peaks[0], peaks[1], 1 - peaks[1]]))
    assert deviance(spec, data) == pytest.approx(expected, abs=2e-3)


def test_the_median_c_hat_and_its_error_on_scaled_chi_squares():
    random, c_hats, median = np.random.default_rng(1), np.linspace(1.5, 2.6, 150), 39.335  # on 40 df
    results = [
        median_c_hat(2.2 * median, [Deviance(c, c * random.chisquare(40), Refit()) for c in c_hats]) for _ in range(300)
    ]
    estimates = np.array([result.c_hat for result in results])
    assert estimates.mean() == pytest.approx(2.2, abs=0.015)
    assert np.mean([result.simulation_se for result in results]) == pytest.approx(estimates.std(), rel=0.15)
    assert median_c_hat(500, [Deviance(c, c * 40, Refit()) for c in c_hats]).beyond_range


@pytest.mark.parametrize("copies", [1, 2])
def test_c_hat_is_the_number_of_copies_of_each_animal(tmp_path, copies):
    data = simulate(
        plan(tmp_path, models=CONSTANT, simulate="releases = 500", data="groups = 2", occasions=7)
    ).histories
    write_histories(data.take(np.tile(np.arange(len(data.counts)), copies)), tmp_path / "data.inp")
    fit(tmp_path)
    output = gof(tmp_path, bootstrap=30, median_c_hat=True)
    assert output["median_c_hat"]["c_hat"][0] == pytest.approx(copies, rel=0.2)
    assert output["bootstrap_test"]["c_hat"][0] == pytest.approx(copies, rel=0.2)
    assert (output["bootstrap_test"]["p"][0] < 0.05) == (copies == 2)
    assert 0 < output["median_c_hat"]["simulation_se"][0] < 0.2
    assert "c-hat itself varies far more" in repr(output)
    assert output.notes[-1].startswith(f"Use c_hat = {output.values['c_hat']:.2f}")


def test_it_runs_where_the_ucare_tests_do_not_and_finds_hidden_classes(tmp_path, esurge):
    steps = (("initial", "pi", "i *"), ("transition", "phi", "* - -; - * -; - - *"), ("event", "p", "* p; * p; * -"))
    models = f'[[model]]\nname = "mixture"\ngemaco.p = "f"\n{CONSTANT}'
    options = {"data": '[structure]\nconditioning = "first occasion"', "simulate": "releases = 500"}
    fitted_plan(tmp_path, ["pi: i = 0.4", "p: f = [0.1, 0.7]"], steps=steps, models=models, **options)
    for name, rejected in (("mixture", False), ("constant", True)):
        result = esurge("gof", tmp_path, "--model", name, "--bootstrap", 20, "--jobs", 1, "--json")
        assert (json.loads(result.stdout)["bootstrap_test"][0]["p"] < 0.05) == rejected


def test_a_saturated_model_is_not_testable(tmp_path, esurge):
    fitted_plan(tmp_path, models=CONSTANT, occasions=2)
    result = esurge("gof", tmp_path, "--bootstrap", 5, "--jobs", 1, "--json")
    document = json.loads(result.stdout)
    assert (document["c_hat"], document["bootstrap_test"][0]["p"]) == (None, None)
    assert document["notes"][-1].startswith("Not testable")


@pytest.mark.parametrize(
    ("options", "message"),
    [(["--model", "m"], "goes with"), (["--median-c-hat", "--details"], "U-CARE"), (["--bootstrap", 9], "esurge fit")],
)
def test_options_that_would_be_ignored_are_refused(tmp_path, esurge, options, message):
    result = esurge("gof", plan(tmp_path), *options)
    assert (result.exit_code, message in result.stderr) == (2, True)
