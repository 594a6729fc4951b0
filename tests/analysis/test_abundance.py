"""Abundance against closed forms, and against populations whose histories all have their expected counts."""

import json
from collections import Counter
from itertools import product

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import expit

from esurge_py.analysis.abundance.findings import abundance_findings
from esurge_py.errors import InputError
from esurge_py.estimation.fitting import fit_model
from esurge_py.estimation.inference import Inference
from tests.support.models import CJS, MIXTURE, TWO_SITES, histories, model
from tests.support.plans import fitted_plan

CLOSED = (("initial", "pi", "*"), ("transition", "stay", "* -; - *"), ("event", "p", "* p; * -"))
JOLLY_SEBER = (
    ("initial", "pi", "* e"),
    ("transition", "phi", "* - -; - s *; - - *"),
    ("transition", "entry", "* e -; - * -; - - *"),
    ("event", "p", "* -; * p; * -"),
)
ONCE = {"conditioning": "seen once"}
STARTS = {"starts": 2}


def estimated(spec, data, *states, c_hat=None):
    return abundance_findings(Inference(fit_model(spec, data), c_hat), data, states)


def population(size, initial, moves, detection, events=None, removal=0.0):
    """The expected count of each (history, removed), and the expected number in each state at each occasion.

    `moves` has a matrix per interval. `detection` has a vector per occasion, or None for no visit.
    """
    events = np.ones(len(initial), dtype=int) if events is None else np.array(events)
    alive, counts, numbers = {"": size * np.array(initial)}, Counter(), []
    for time, chance in enumerate(detection):
        alive = {past: own @ moves[time - 1] if time else own for past, own in alive.items()}
        numbers.append(sum(alive.values()))
        following = {}
        for past, own in alive.items():
            following[past + ("0" if chance is not None else ".")] = own * (1 - np.array(chance or 0))
            for event in set(events) if chance is not None else ():
                seen = own * chance * (events == event)
                following[f"{past}{event}"] = seen * (1 - removal)
                later = "".join("0" if own is not None else "." for own in detection[time + 1 :])
                counts[f"{past}{event}{later}", True] = seen.sum() * removal
        alive = following
    counts.update({(past, False): own.sum() for past, own in alive.items()})
    return {key: count for key, count in counts.items() if count > 0 and key[0].strip("0.")}, np.array(numbers)


def data_of(spec, counts):
    events, removed = zip(*counts, strict=True)
    return histories(spec, events, list(counts.values()), removed=list(removed))


def column(table, name="estimate"):
    return np.array(table[name], dtype=float)


def test_a_closed_population_by_group_against_huggins_with_a_covariate():
    random = np.random.default_rng(1)
    mass, groups = random.normal(size=300), np.arange(300) % 2
    events = random.random((300, 4)) < expit(-1 + 0.6 * mass)[:, None]
    mass, groups, events = (own[events.any(axis=1)] for own in (mass, groups, events))
    spec = model(CLOSED, 4, 2, p="i+xind", sampling={"covariates": ("mass",)}, spec=ONCE, options=STARTS)
    found = estimated(spec, histories(spec, events.astype(int), groups=groups, covariates=mass), c_hat=1.5)

    def seen(betas):
        return 1 - expit(-betas[0] - betas[1] * mass) ** 4

    def loss(betas):
        logit = betas[0] + betas[1] * mass
        return -np.sum(events.sum(axis=1) * logit - 4 * np.logaddexp(0, logit) - np.log(seen(betas)))

    betas, steps = minimize(loss, [0, 0], method="Nelder-Mead", tol=1e-12).x, 1e-4 * np.eye(2)
    corners = [
        [sum(i * j * loss(betas + i * a + j * b) for i, j in product((1, -1), repeat=2)) for a in steps] for b in steps
    ]
    covariance = np.linalg.inv(np.array(corners) / 4e-8)
    for group, row in enumerate(found["totals"].records()):
        own, chance = groups == group, seen(betas)[groups == group]
        slopes = np.array([(1 / seen(betas + step) - 1 / seen(betas - step))[own].sum() / 2e-4 for step in steps])
        se = np.sqrt(1.5 * (np.sum((1 - chance) / chance**2) + slopes @ covariance @ slopes))
        missed = np.sum(1 / chance - 1)
        spread = np.exp(1.96 * np.sqrt(np.log(1 + (se / missed) ** 2)))
        expected = [own.sum(), own.sum() + missed, se, own.sum() + missed / spread, own.sum() + missed * spread]
        assert [row[name] for name in ("seen", "estimate", "se", "lower", "upper")] == pytest.approx(expected, rel=1e-4)
    assert column(found["abundance"], "se") == pytest.approx(np.repeat(found["totals"]["se"], 4))
    assert not found.warnings


def test_an_individual_effect_is_integrated_out_and_tiny_chances_are_warned_of():
    nodes, weights = np.polynomial.hermite_e.hermegauss(40)
    chances, stay = [*expit(-2.5 + 1.2 * nodes), 0], [np.eye(41)] * 4
    counts, _ = population(1000, [*weights / weights.sum(), 0], stay, [chances] * 5)
    spec = model(CLOSED, p="i+ind", spec=ONCE, options=STARTS)
    found = estimated(spec, data_of(spec, counts))
    assert found["totals"]["estimate"] == pytest.approx([1000], rel=1e-3)
    assert "less than a 10% chance" not in str(found.warnings)
    counts, _ = population(1000, [0.5, 0.5, 0], [np.eye(3)] * 4, [[0.015, 0.5, 0]] * 5)
    spec = model((MIXTURE[0], ("transition", "stay", "* - -; - * -; - - *"), MIXTURE[2]), p="f", spec=ONCE)
    found = estimated(spec, data_of(spec, counts))
    assert found["totals"]["estimate"] == pytest.approx([1000], rel=1e-3)
    assert "for the total and occasions 1–5, over 20%" in found.warnings[0]


def test_a_widely_spread_group_effect_gives_the_errors_of_separate_groups():
    counts = [population(3000, [1, 0], [np.eye(2)] * 3, [[p, 0]] * 4)[0] for p in (0.1, 0.25, 0.5, 0.7)]
    events, groups = [history for own in counts for history, _ in own], np.repeat(range(4), 15)
    found = []
    for sentence in ("g", "i+random(g)"):
        spec = model(CLOSED, 4, 4, p=sentence, spec=ONCE, options=STARTS)
        data = histories(spec, events, [count for own in counts for count in own.values()], groups)
        found.append(column(estimated(spec, data)["totals"], "se"))
    assert found[1] == pytest.approx(found[0], rel=0.02)


def test_an_open_population_with_removals_and_an_unvisited_occasion():
    move = np.array([[0.7, 0.3, 0], [0, 0.8, 0.2], [0, 0, 1]])
    chance = [0, 0.5, 0]
    counts, numbers = population(500, [0.6, 0.4, 0], [move] * 4, [chance, chance, None, chance, chance], removal=0.1)
    spec = model(JOLLY_SEBER, p="i", spec=ONCE | {"states": ("waiting", "alive", "dead")}, options=STARTS)
    found = estimated(spec, data_of(spec, counts))
    assert found["totals"]["estimate"] == pytest.approx([500], rel=1e-5)
    assert column(found["abundance"]) == pytest.approx(numbers[:, 1], rel=1e-5)
    assert column(found["by_state"]) == pytest.approx(numbers[:, :2].ravel(), rel=1e-5)
    both = estimated(spec, data_of(spec, counts), "Waiting", "alive")
    assert column(both["abundance"]) == pytest.approx(numbers[:, :2].sum(axis=1), rel=1e-5)


@pytest.mark.parametrize("hidden", [True, False])
def test_recaptures_give_the_numbers_in_known_states_and_in_hidden_classes(hidden):
    within = np.eye(2) if hidden else np.array([[0.7, 0.3], [0.1, 0.9]])
    move = np.block([[0.7, 0.2, 0.1, 0], [np.zeros((2, 1)), 0.8 * within, np.full((2, 1), 0.2)], [0, 0, 0, 1]])
    chance = [0, 0.3, 0.8, 0]
    detection = [chance, chance, chance, None, chance, chance]
    counts, numbers = population(5000, [0.5, 0.3, 0.2, 0], [move] * 5, detection, [1, 1, 2 - hidden, 1], removal=0.1)
    spec = model(MIXTURE if hidden else TWO_SITES, 6, pi="t", psi="f", p="firste+nexte.f", options={"starts": 3})
    found = estimated(spec, data_of(spec, counts))
    numbers[[0, 3, 5] if hidden else [0, 3]] = np.nan  # nothing tells the class of the last animals to be marked
    assert column(found["abundance"]) == pytest.approx(numbers[:, 1:3].sum(axis=1), rel=1e-4, nan_ok=True)
    by_state = column(found["by_state"]).reshape(6, 2)
    assert np.sort(by_state) == pytest.approx(np.sort(numbers[:, 1:3]), rel=1e-4, nan_ok=True)
    assert "no abundance for occasion 4: no visit" in found.warnings[0]
    assert not len(found["totals"])


def test_n_over_p_has_the_binomial_and_the_delta_variance():
    spec = model(occasions=3, fix=["phi: i = 1"], options=STARTS)
    found = estimated(spec, histories(spec, ["111", "110", "101", "100", "011", "010"], [10, 15, 15, 60, 20, 30]))
    trials, p, n = 250, 70 / 250, np.array([75, 45])  # with no deaths, recaptures are binomial
    assert column(found["abundance"])[1:] == pytest.approx(n / p, rel=1e-6)
    variance = n * (1 - p) / p**2 + (n / p**2) ** 2 * p * (1 - p) / trials
    assert column(found["abundance"], "se")[1:] == pytest.approx(np.sqrt(variance), rel=1e-4)


def test_the_visits_of_a_season_give_one_estimate():
    move, stay = np.array([[0.6, 0.4, 0], [0, 0.7, 0.3], [0, 0, 1]]), np.eye(3)
    counts, numbers = population(900, [0.5, 0.5, 0], [stay, stay, move, stay, move], [[0, 0.4, 0]] * 6)
    spec = model(occasions=6, per_unit_time=["phi"], sampling={"intervals": (0, 0, 1, 0, 1)}, options=STARTS)
    table = estimated(spec, data_of(spec, counts))["abundance"]
    assert column(table) == pytest.approx(numbers[:, 1], rel=1e-5)
    assert column(table, "seen") == pytest.approx(numbers[:, 1] * np.array([*[1 - 0.6**2] * 5, 0.4]))


RECAPTURES = ["1110", "1101", "1011", "1000", "0110", "0101", "0100", "0011", "0010", "1100", "1111"]


def test_what_is_not_estimable_or_depends_on_marking_has_no_estimate():
    spec = model(occasions=4, phi="t", p="firste+nexte.t", options=STARTS)
    found = estimated(spec, histories(spec, RECAPTURES, [20] * 11))
    assert found["abundance"]["status"] == ["unavailable", "ok", "ok", "not estimable"]
    assert found["abundance"]["estimate"][3] is None
    spec = model(occasions=4, p="firste+a(2,3:4)", options=STARTS)
    found = estimated(spec, histories(spec, RECAPTURES, [20] * 11))
    assert found["abundance"]["status"][2:] == ["unavailable"] * 2
    assert "depends on the time since marking" in found.warnings[0]


TRAP = (
    ("initial", "pi", "* -"),
    ("transition", "phi", "s - *; - s *; - - *"),
    ("transition", "b", "b * -; b * -; - - *"),
    ("event", "seen", "- *; * -; * -"),
)


@pytest.mark.parametrize(
    ("steps", "options", "states", "message"),
    [
        (TRAP, {}, (), "detection is in a transition step"),
        (CJS, {"p": "i", "spec": {"conditioning": "first occasion"}}, (), "nothing is left uncounted"),
        (CJS, {}, ("2",), "dead or never seen"),
        (CJS, {}, ("adult",), "no state is called"),
    ],
)
def test_a_model_that_cannot_give_it_says_why(steps, options, states, message):
    spec = model(steps, 4, options=STARTS, **options)
    with pytest.raises(InputError, match=message):
        estimated(spec, histories(spec, [f"1{history[1:]}" for history in RECAPTURES]), *states)


def test_the_command_gives_the_documented_keys(tmp_path, esurge):
    options = {
        "data": 'groups = 2\n[structure]\nconditioning = "seen once"',
        "models": '[[model]]\ngemaco.p = "g"\nname = "m"\n',
    }
    fitted_plan(tmp_path, ["p: i = 0.3"], steps=CLOSED, **options)
    document = json.loads(esurge("abundance", tmp_path, "--json", "--out", tmp_path / "n.csv").stdout)
    assert [(row["group"], row["seen"]) for row in document["totals"]] == [(1, 100), (2, 100)]
    assert all(100 < row["lower"] < row["estimate"] < row["upper"] for row in document["totals"])
    assert [(row["group"], row["time"]) for row in document["abundance"]] == list(product((1, 2), range(1, 6)))
    assert (tmp_path / "n-totals.csv").exists()
