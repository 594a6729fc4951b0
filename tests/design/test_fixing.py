import numpy as np
import pytest
from scipy.special import expit

from esurge_py.design.betas.starting_values import starting_coefficients
from esurge_py.design.build import build_design
from esurge_py.design.feasibility import check_histories
from esurge_py.design.link.probabilities import block_matrices, jacobian, probabilities
from esurge_py.design.parameters import reduced_cells
from esurge_py.errors import InputError
from esurge_py.project.spec import Ivfv
from tests.support.generated import generated_model
from tests.support.models import CJS, TWO_SITES, histories, model

THREE_WAYS = (
    ("initial", "pi", "a b *"),
    ("transition", "phi", "s - - *;- s - *;- - s *;- - - *"),
    ("event", "p", "* p;" * 3 + "* -"),
)


def matrix(spec, block, age=0, time=0):
    design = build_design(spec)
    slots = probabilities(design, starting_coefficients(design))
    return block_matrices(design, slots, block, *np.array([[0], [age], [time]]))[0]


@pytest.mark.parametrize(
    ("fix", "expected"),
    [
        (["beta(1) = 0"], [0, 0.5, 0.5]),
        (["beta(1) = 1"], [1, 0, 0]),
        (["beta(1_2) = 1"], [0.5, 0.5, 0]),
        (["beta(2) = 0.2"], [0.4, 0.2, 0.4]),
        (["pi = 0.2"], [0.2, 0.2, 0.6]),
        (["pi: to(2) = 0.2"], [0.4, 0.2, 0.4]),
        (["pi: to(1) = 0.7", "pi: to(2) = 0.3"], [0.7, 0.3, 0]),
        (["beta(1) = real(0.6931471805599453)"], [0.5, 0.25, 0.25]),
        (["pi: to(1) = real(0.6931471805599453)"], [0.5, 0.25, 0.25]),
    ],
)
def test_fixed_values_in_a_row_of_three(fix, expected):
    row = matrix(model(THREE_WAYS, pi="to", fix=fix), "initial")[0]
    assert row == pytest.approx(expected, abs=1e-15)
    assert [value == 0 for value in row] == [value == 0 for value in expected]


def test_a_fixed_beta_with_other_terms_is_their_offset():
    spec = model(phi="i+t(2)", fix=["beta(1) = 0.8", "beta(2) = real(1)"])
    assert matrix(spec, "transition", time=1)[0, 0] == pytest.approx(expit(np.log(4) + 1))


def test_a_beta_left_with_no_cell_keeps_its_number_and_counts_as_fixed():
    design = build_design(model(p="firste+nexte.t", fix=["p: nexte.t(3) = 0"]))
    assert [beta.fixed for beta in design.betas] == [False, True, False, True, False, False]
    assert 2 not in reduced_cells(design).time


def test_a_phrase_leaves_first_captures_certain():
    spec = model(fix=["p: t(3) = 0.25"])
    assert (matrix(spec, "event", 0, 2)[0, 1], matrix(spec, "event", 1, 2)[0, 1]) == (1, 0.25)


@pytest.mark.parametrize(
    ("pattern", "sentence", "first_row"),
    [
        ("* p; * -", "a(1)+a(2:4).t", [0, 1]),
        ("* p; * -", "firste.t+nexte", [0, 1]),
        ("q *; * -", "firste+nexte", [0, 1]),
        ("* p p; * - -", "firste+nexte.to", [0, 0.5, 0.5]),
        ("* p p; * - -", "firste.to+nexte.to", [1 / 3] * 3),  # these betas also decide which event
    ],
)
def test_first_encounters(pattern, sentence, first_row):
    assert matrix(model((*CJS[:2], ("event", "p", pattern)), p=sentence), "event")[0] == pytest.approx(first_row)


def test_first_encounters_are_left_alone_on_request_and_in_occupancy():
    assert build_design(model(options={"fix_first_encounter": False})).free.all()
    assert build_design(model(spec={"conditioning": "first occasion"})).free.all()
    assert "firste, is fixed to 1" in build_design(model()).notes[0]


def test_an_ivfv_file_starts_and_fixes():
    ivfv = Ivfv("m.fix", (0, 2, 2), (0, 1, 2, 2), (0.4, -1.5, 1, 0.3))
    spec = model(groups=2, phi="g", spec={"ivfv": ivfv})
    assert starting_coefficients(build_design(spec))[:2].tolist() == [0.4, -1.5]
    assert matrix(spec, "event", 1, 1)[0, 1] == 0.3
    with pytest.raises(InputError, match=r"m\.fix: the file is for \(0, 2, 2\)"):
        build_design(model(spec={"ivfv": ivfv}))


@pytest.mark.parametrize(
    ("fix", "problem"),
    [
        (["beta(99) = 0"], "no such beta"),
        (["phi: f(4) = 0"], "touches no free cell"),
        (["pi: i = 0.6"], "add up to 1.2"),
        (["beta(3) = 0", "beta(4) = 1"], "both 0 and 1"),
        (["beta(5) = 0"], "is not a probability"),
    ],
)
def test_bad_rules(fix, problem):
    with pytest.raises(InputError, match=problem):
        build_design(model(THREE_WAYS, pi="to", phi="i+t(2)+ind", fix=fix))


def test_an_impossible_history_is_named_with_its_occasion_and_cause():
    one_way = (*TWO_SITES[:2], ("transition", "psi", "* m -; - * -; - - *"), TWO_SITES[3])
    spec = model(one_way)
    with pytest.raises(InputError, match=r"line 2: the patterns .* impossible at occasion 4") as caught:
        check_histories(build_design(spec), histories(spec, ["11200", "02012"]))
    assert caught.value.place.start == 3
    spec = model(fix=["p: nexte.t(3) = 0"])
    with pytest.raises(InputError, match=r"the fixed values .* impossible at occasion 3"):
        check_histories(build_design(spec), histories(spec, ["10100"]))


@pytest.mark.parametrize("seed", range(12))
def test_the_links_derivatives(seed):
    design = build_design(generated_model(seed, link="identity" if seed % 4 == 0 else "logit"))
    point = np.random.default_rng(seed).normal(size=len(design.betas))
    shifts = 1e-6 * np.eye(len(point))
    differences = [(probabilities(design, point + h) - probabilities(design, point - h)) / 2e-6 for h in shifts]
    assert jacobian(design, point).T.ravel() == pytest.approx(np.ravel(differences), abs=1e-8)


def test_pairs_leave_only_recoveries_on_the_added_occasion():
    steps = (
        ("initial", "pi", "* -"),
        ("transition", "phi", "s * -; - - *; - - *"),
        ("event", "p", "* p -; * - r; * - -"),
    )
    spec = model(steps, sampling={"live_dead": True})
    assert matrix(spec, "event", 1, 4)[:2].tolist() == [[1, 0, 0], [0.5, 0, 0.5]]
    assert matrix(spec, "event", 1, 3)[0].tolist() == [0.5, 0.5, 0]
    with pytest.raises(InputError, match="nobody is seen alive on occasion 5"):
        build_design(model((*steps[:2], ("event", "p", "q * -; * - r; * - -")), sampling={"live_dead": True}))


@pytest.mark.parametrize("sentence", ["t(1_2)+others", "t(1_2)"])
def test_others_in_a_rule_are_those_of_the_sentence(sentence):
    spec = model(phi=sentence, fix=["phi: others = 0.9"])
    assert [matrix(spec, "transition", time=time)[0, 0] for time in range(4)] == [0.5, 0.5, 0.9, 0.9]
    assert build_design(spec).warnings == ()
