"""Steps that depend on the interval: powers, rates and intervals of 0."""

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.special import expit, logit

from esurge_py.design.betas.starting_values import starting_coefficients
from esurge_py.design.build import build_design
from esurge_py.design.feasibility import check_histories
from esurge_py.design.intervals import common_unit
from esurge_py.design.link.probabilities import (
    block_matrices,
    jacobian,
    over_intervals,
    possible_slots,
    probabilities,
)
from esurge_py.design.link.units import typical_log_jacobian, typical_probabilities
from esurge_py.design.parameters import reduced_cells
from esurge_py.design.sentences.selection import select
from esurge_py.engine.likelihood import Likelihood
from esurge_py.errors import InputError, Source
from tests.support.generated import generated_case
from tests.support.models import CJS, TWO_SITES, histories, model

TWO_WAY, ILLNESS = "s * -; * s -; - - *", "* i d; r * d; - - *"


def flow(pattern, intervals, rate=False, sentence="f.to", **keys):
    """A design whose only transition step is this one."""
    steps = TWO_SITES if pattern.count(";") == 2 else CJS
    steps = (steps[0], ("transition", "flow", pattern), steps[-1])
    keys |= {"rates" if rate else "per_unit_time": ["flow"], "sampling": {"intervals": tuple(intervals)}}
    return build_design(model(steps, len(intervals) + 1, flow=sentence, **keys))


def coefficients_of(design, values):
    coefficients = np.zeros(len(design.betas))
    coefficients[[beta.step == 1 for beta in design.betas]] = values
    return coefficients


def matrices(design, values):
    slots = over_intervals(design, probabilities(design, coefficients_of(design, values)))
    times = np.arange(design.spec.sampling.occasions - 1)
    return block_matrices(design, slots, "transition", 0 * times, 0 * times, times)


@pytest.mark.parametrize("individual", ["", "xind", "ind"])
@pytest.mark.parametrize("timing", ["whole", "rate"])
def test_the_engine_and_numpy_match_the_oracle(timing, individual):
    compound = 0
    for seed in range(3 if individual else 10):
        design, oracle, betas, data = generated_case(seed, individual=individual, timing=timing)
        likelihood, coefficients = Likelihood(design, data, level=3), design.coefficients(betas)
        value, gradient = likelihood.value_and_gradient(coefficients)
        assert value == pytest.approx(oracle.log_likelihood(betas, data, nodes=60 if individual else 1), abs=1e-7)
        shifts = 1e-5 * np.eye(len(betas))
        differences = [(likelihood.value(coefficients + h) - likelihood.value(coefficients - h)) / 2e-5 for h in shifts]
        assert gradient == pytest.approx(differences, rel=1e-6, abs=1e-6)
        check_histories(design, data)
        compound += any(step.layout.timing.compound for step in design.steps)
        pieces = np.split(betas, np.cumsum(oracle.counts)[:-1])
        own = [pair for pair in zip(oracle.steps, pieces, strict=True) if pair[0].step.block == "transition"]
        mass = design.covariate_means[0] if individual else 0.0
        for time in range(design.spec.sampling.occasions - 1):
            expected = np.linalg.multi_dot([step.matrix(part, time + 1, 1, 1, mass, 0.0) for step, part in own])
            where = "transition", np.array([0]), np.array([0]), np.array([time])
            slots = over_intervals(design, probabilities(design, coefficients))
            assert block_matrices(design, slots, *where)[0] == pytest.approx(expected, abs=1e-9)
            assert ((block_matrices(design, possible_slots(design), *where)[0] > 0) == (expected > 1e-15)).all()
    assert compound


@pytest.mark.parametrize("unit", [1, 0.25, 365, 1 / 3])
def test_a_two_way_matrix_is_raised_to_the_same_powers_in_any_unit(unit):
    design, once = flow(TWO_WAY, np.array([1, 2, 0, 3]) * unit), np.array([[0.2, 0.8, 0], [0.6, 0.4, 0], [0, 0, 1]])
    expected = [np.linalg.matrix_power(once, power) for power in (1, 2, 0, 3)]
    assert matrices(design, logit([0.2, 0.4])) == pytest.approx(np.array(expected))
    assert [f"are per {unit:g} units" in warning for warning in design.warnings] == [True] * (unit != 1)


def test_other_intervals_draw_a_warning_that_names_rates():
    (warning,) = flow(TWO_WAY, [1, 1.37, 0.93]).warnings
    assert "approximation" in warning
    assert 'link = "rate"' in warning
    with pytest.raises(InputError, match="several free cells"):
        flow(ILLNESS, [1, 1.37, 0.93])
    assert common_unit(np.array([365.0, 371, 358])) == 1


def test_a_chance_of_dying_gives_what_survival_gives():
    lengths = [0.37, 2.0, 0.0]
    dying, surviving = flow("* d; - *", lengths), flow("s *; - *", lengths)
    assert matrices(dying, logit(0.2))[:, 0, 0] == pytest.approx(0.8 ** np.array(lengths))
    assert matrices(dying, logit(0.2)) == pytest.approx(matrices(surviving, logit(0.8)))
    assert not dying.warnings


def test_the_newly_dead_stay_so_until_the_next_occasion():
    design = flow("s * -; - - *; - - *", [3, 1])
    assert matrices(design, logit(0.8))[0] == pytest.approx(np.array([[0.512, 0.488, 0], [0, 0, 1], [0, 0, 1]]))


@pytest.mark.parametrize(
    "rates", [(0.5, 0.2, 0.1, 0.3), (1e-9, 1e-12, 1e-10, 1e-8), (40, 2, 9, 30), (300, 500, 1, 0.1)]
)
def test_rates_are_accurate_in_every_cell_whatever_their_size(rates):
    recovery, infection, *deaths = rates
    generator = np.array([[0, infection, deaths[0]], [recovery, 0, deaths[1]], [0, 0, 0]])
    generator -= np.diag(generator.sum(axis=1))
    design = flow(ILLNESS, [1, 0.25], rate=True)
    expected = np.array([expm(generator), expm(generator / 4)])
    assert matrices(design, np.log(rates)) == pytest.approx(expected, rel=1e-6, abs=0)
    data = histories(design.spec, ["121", "212"])
    moves = expected[0, 0, 1] * expected[1, 1, 0] * expected[0, 1, 0] * expected[1, 0, 1]
    value = Likelihood(design, data).value(coefficients_of(design, np.log(rates)))
    assert value == pytest.approx(np.log(moves / 2**6), abs=1e-5)


def test_absurd_rates_still_give_probabilities_and_a_gradient():
    design = flow(ILLNESS, [1, 0.25], rate=True)
    values = [900, 900, -900, -3]
    assert matrices(design, values).sum(axis=2) == pytest.approx(1)
    found = Likelihood(design, histories(design.spec, ["121"])).value_and_gradient(coefficients_of(design, values))
    assert np.isfinite([found[0], *found[1]]).all()


def test_competing_risks_share_the_deaths():
    design = flow("* a b; - * -; - - *", [2.5, 1], rate=True)
    stay = np.exp(-2.5 * 0.4)
    assert matrices(design, np.log([0.1, 0.3]))[0, 0] == pytest.approx([stay, (1 - stay) / 4, (1 - stay) * 3 / 4])
    assert not design.steps[1].layout.timing.compound


@pytest.mark.parametrize("rule", ["flow = 2.5", "beta(1) = 2.5", "flow = 1", "beta(1) = 1", "beta(1) = 0"])
def test_a_rate_is_fixed_as_a_rate(rule):
    design, rate = flow("* h; - *", [2, 1], rate=True, fix=[rule]), float(rule.rpartition("=")[2])
    assert matrices(design, 0.7)[:, 0, 0] == pytest.approx(np.exp(-rate * np.array([2, 1])))
    assert Likelihood(design, histories(design.spec, ["111"])).value(np.zeros(3)) == pytest.approx(
        -3 * rate - np.log(4)
    )


@pytest.mark.parametrize(
    ("pattern", "keys", "message"),
    [
        ("s *; - *", {"rate": True}, "not on the diagonal"),
        ("* h; - *", {"rate": True, "spec": {"link": "identity"}}, "identity link"),
        ("s *; - *", {"fix": ["flow = 2"]}, "between 0 and 1"),
        ("s *; - *", {"fix": ["beta(1) = 2"]}, "between 0 and 1"),
        ("s *; - *", {"fix": ["flow: t(2) = 1"]}, "Intervals of 0 need no rule"),
        ("s *; - *", {"sentence": "visit"}, "no meaning in transition steps"),
    ],
)
def test_refusals(pattern, keys, message):
    with pytest.raises(InputError) as caught:
        flow(pattern, [1, 0], **keys)
    assert message in str(caught.value) + caught.value.remedy


@pytest.mark.parametrize(("pattern", "rate"), [("s *; - *", False), ("* d; - *", False), ("* h; - *", True)])
@pytest.mark.parametrize("unit", [0.01, 1, 3e7])
def test_a_fit_starts_from_even_odds_in_any_unit(pattern, rate, unit):
    design = flow(pattern, [unit, unit, 2 * unit], rate, "i+t")
    start = starting_coefficients(design)
    assert typical_probabilities(design, start)[design.steps[1].slot_of[:, :2]] == pytest.approx(0.5)


@pytest.mark.parametrize(("pattern", "rate"), [(ILLNESS, True), (ILLNESS, False), (TWO_WAY, False)])
def test_derivatives_match_differences(pattern, rate):
    design = flow(pattern, [3, 1, 4, 0], rate, fix=["flow: f(1).t(2) = 0.3"])
    point = np.random.default_rng(1).normal(size=len(design.betas))
    for function, slopes in (
        (probabilities, jacobian(design, point)),
        (typical_probabilities, typical_log_jacobian(design, point) * typical_probabilities(design, point)[:, None]),
    ):
        differences = [function(design, point + h) - function(design, point - h) for h in 1e-6 * np.eye(len(point))]
        assert slopes == pytest.approx(np.array(differences).T / 2e-6, abs=1e-8)


def test_intervals_of_0_take_no_beta():
    design = flow("s *; - *", [0, 0, 1, 0, 2, 0], sentence="g+t", groups=2, p="firste+nexte.season")
    assert [beta.name for beta in design.betas if beta.step == 1] == ["g(1)", "g(2)", "t(3)"]
    assert sum(beta.step == 2 for beta in design.betas) == 4
    assert not design.warnings
    cells = reduced_cells(design)
    assert set(cells.time[cells.step == 1].tolist()) == {2, 4}
    assert set(select(design, Source("flow: to(1)")).cells.time.tolist()) == {2, 4}
    assert matrices(design, [0, 0, 1])[:, 0, 0] == pytest.approx([1, 1, expit(1), 1, 0.25, 1])


def test_unequal_intervals_alone_do_not_make_a_step_vary():
    varies = [flow("s *; - *", [0, 1, 2], sentence=sentence).steps[1].varies for sentence in ("i", "t")]
    assert varies == [(False, False, False), (False, False, True)]


def test_a_move_within_a_season_is_refused_or_warned_of():
    design = flow(ILLNESS, [0, 1], rate=True)
    with pytest.raises(InputError, match="impossible at occasion 2"):
        check_histories(design, histories(design.spec, ["120"]))
    spec = model(TWO_SITES, 3, per_unit_time=["phi"], sampling={"intervals": (0.0, 1.0)})
    assert ["psi also acts over intervals of 0" in warning for warning in build_design(spec).warnings] == [True]
