import json
import random

import numpy as np
import pytest
from scipy import integrate, stats
from scipy.special import expit

from esurge_py.commands.derive import derive
from esurge_py.errors import InputError


def matrix_of(output):
    return np.array([row[1:] for row in output["covariance"].rows], dtype=float)


def delta_method(fit, function):
    """By central differences of a formula in the coefficients."""
    point = np.array(fit.betas)
    if fit.name == "random":
        point[1] **= 2  # the covariance is by the SD
    slopes = np.array([np.subtract(function(point + h), function(point - h)) for h in 1e-6 * np.eye(len(point))]) / 2e-6
    return function(point), slopes.T @ np.array(fit.curvature.covariance) @ slopes


def check(folder, fit, expressions, function):
    output = derive(folder, expressions, model=fit.name)
    values, covariance = delta_method(fit, function)
    assert output["values"]["estimate"] == pytest.approx(values, rel=1e-7)
    assert matrix_of(output) == pytest.approx(covariance, rel=1e-4, abs=1e-11)
    assert set(output["values"]["status"]) == {"ok"}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 + 2 * 3 - 4 / 8", [6.5]),
        ("8 / 4 / 2 - 1 - 1", [-1]),
        ("-2^2 + 2^3^2 + 2**-1", [508.5]),
        ("(-2)^3 + +1", [-7]),
        ("2 × (1 − .5e1)", [-8]),
        ("cumprod(seq(1, 4)) / 2", [0.5, 1, 3, 12]),
        ("c(sum(1, c(2, 3)), prod(2, 3), MEAN(c(1, 2)))", [6, 6, 1.5]),
        ("weighted_var(c(1, 3), c(1, 3))", [0.75]),
        ("life_expectancy(c(0.5, 0.8))", [2.5]),
        ("growth_rate(matrix(1, 1; 1, 0))", [(1 + 5**0.5) / 2]),
        ("growth_rate(leslie(c(0, 0, 8), c(0.5, 0.25)))", [1]),
        ("stable_structure(leslie(c(0, 0, 8), c(0.5, 0.25)))", np.array([8, 4, 1]) / 13),
        ("leslie(c(1, 2), c(3, 4))", [1, 2, 3, 4]),
    ],
)
def test_arithmetic(birds, text, expected):
    table = derive(birds, text, model="constant")["values"]
    assert table["estimate"] == pytest.approx(expected)
    assert set(table["status"]) == {"fixed"}


def test_values_and_covariance_match_numerical_derivatives(birds, saved):
    def formulas(beta):
        s = expit(beta[:6])
        rates, vectors = np.linalg.eig([[0, 2 * s[0], 3], [s[1], 0, 0], [0, s[2], s[3]]])
        structure = np.abs(vectors[:, rates.real.argmax()])
        lived = np.cumprod([*s, *[s[-1]] * 400]).sum()
        simple = [s[:3].prod(), s.mean(), 1 - s[1], beta[2], np.sqrt(np.exp(beta[0])), (s[0] - 1) ** 3, s[0] ** s[1]]
        return [*simple, -1 / np.log(s[0]), lived, rates.real.max(), *structure / structure.sum(), *beta[3:5]]

    projection = "matrix(0, 2 * [phi: t(1)], 3; [phi: t(2)], 0, 0; 0, [phi: t(3_4)])"
    expressions = [
        *("prod([phi: t(1_3)])", "mean([phi: t])", "[phi: f(1).to(2).t(2)]", "beta([phi: t( 3 )])"),
        *(
            "sqrt(exp(beta(1)))",
            "(first - 1)^3",
            "first^[phi: [t(2)].g(male)]",
            "-1 / log(first)",
            "life_expectancy(phi)",
        ),
        *(f"growth_rate({projection})", f"stable_structure({projection})", "logit([phi: t(4_5)])"),
    ]
    check(birds, saved(birds, "time"), expressions, formulas)


def test_a_product_has_a_factor_per_level_whatever_the_model(birds, saved):
    check(birds, saved(birds, "constant"), "prod([phi: t(1_3)])", lambda beta: [expit(beta[0]) ** 3])


def test_individual_covariates(birds, saved):
    masses = np.array([95, 105])
    check(birds, saved(birds, "mass"), "at(phi, mass = c(95, 105))", lambda beta: expit(beta[0] + beta[1] * masses))


def test_variance_between_individuals(frailty, saved):
    def by_mixture(beta):
        share, low, high = expit(beta[:3])
        return [share * (1 - share) * (low - high) ** 2]

    def by_random_effect(beta):
        def moment(power):
            return integrate.quad(lambda z: expit(beta[0] + beta[1] * z) ** power * stats.norm.pdf(z), -9, 9)[0]

        median = expit(beta[0])
        return [(median * (1 - median) * beta[1]) ** 2, moment(2) - moment(1) ** 2]

    check(frailty, saved(frailty, "mixture"), "V_M = weighted_var([phi: f(1_2)], [pi: to(1_2)])", by_mixture)
    lines = ["V_R = (phi * (1 - phi) * sd(phi))^2", "expect(phi^2) - expect(phi)^2"]
    check(frailty, saved(frailty, "random"), lines, by_random_effect)


def test_bootstrap_matches_the_normal_distribution_it_draws_from(birds):
    options = {"model": "rain", "c_hat": 2}
    delta = derive(birds, ["beta(phi)", "first"], **options)
    drawn = derive(birds, ["beta(phi)", "first"], bootstrap=20_000, seed=5, **options)
    assert matrix_of(drawn) == pytest.approx(matrix_of(delta), rel=0.05)
    assert drawn["values"]["lower"] == pytest.approx(delta["values"]["lower"], abs=0.006)
    assert drawn == derive(birds, ["beta(phi)", "first"], bootstrap=20_000, seed=5, **options)
    assert matrix_of(delta) == pytest.approx(2 * matrix_of(derive(birds, ["beta(phi)", "first"], model="rain")))
    edge = delta["values"]["estimate"][-1] - 0.01
    assert "undefined in some" in derive(birds, f"log(first - {edge})", bootstrap=200, **options).warnings[0]


def test_only_the_product_of_the_last_survival_and_detection_is_estimable(birds):
    lines = ["[phi: t(5_6)]", "mean([phi: t])", "[phi: t(6)] * [p: t(7)]", "[phi: t(6)] / [p: t(7)]"]
    output = derive(birds, lines, model="full")
    assert output["values"]["status"] == ["ok", "not estimable", "not estimable", "ok", "not estimable"]
    assert [se is None for se in output["values"]["se"]] == [False, True, True, False, True]
    assert "arbitrary" in output.warnings[0]


def test_boundary_inputs(sites, ageing):
    lines = ["x = [psi: f(1).to(4)]", "logit(x)", "1 - x", "x + [psi: f(1).to(2)]"]
    table = derive(sites, lines)["values"]
    assert table["status"] == ["boundary"] * 3 + ["conditional"]
    assert table["se"][:3] == [None] * 3
    table = derive(ageing, ["sd(phi)", "(phi * (1 - phi) * sd(phi))^2", "phi"], model="random", bootstrap=50)["values"]
    assert table["status"] == ["boundary", "boundary", "ok"]


def test_a_cusp_has_no_error(birds):
    value = derive(birds, "phi", model="constant")["values"]["estimate"][0]
    row = derive(birds, f"sqrt((phi - {value!r})^2)^0.5", model="constant")["values"].records()[0]
    assert (row["estimate"], row["se"]) == (0, None)


def test_the_projects_table(birds):
    output = derive(birds, model="time")
    odds, first = output["values"]["estimate"]
    assert odds == pytest.approx(first / (1 - first))
    assert "'spread' is left out" in output.warnings[0]
    assert derive(birds, "odds", model="time")["values"]["estimate"] == [odds]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1 / (phi - phi)", "division by zero, at phi: f"),
        ("log(0)", "above 0"),
        ("logit([pi: to(1)])", "below 1"),
        ("sqrt(-1)", "0 or more"),
        ("(-1)^0.5", "does not exist"),
        ("9^9^9", "too large"),
        ("1e999", "too large"),
        ("life_expectancy(1)", "below 1"),
        ("weighted_var([phi: f(1_2).t(1)], [pi: to(1_2)])", "one value"),
        ("weighted_mean(c(1, 2), 1)", "2 values and 1 weights"),
        ("growth_rate(matrix(1, -1; 1, 0))", "0 or more"),
        ("growth_rate(c(1, 2))", "square"),
        ("matrix(1, 2; 3)", "row 2"),
        ("c(1, 2) + c(1, 2, 3)", "2 and 3 entries"),
        ("[phi: t(1:3)]", "covers 3 different"),
        ("[phi: t(30)]", "matches no parameter"),
        ("phi: t(1)", "square brackets"),
        ("phi(1)", "square brackets"),
        ("0,5", "point"),
        ("ph", "Did you mean 'phi'"),
        ("exp(1, 2)", r"Write exp\(x\)"),
        ("beta(99)", "does not exist"),
        ("beta(7)", "no finite value"),
        ("beta([phi: g])", "no beta called"),
        ("sd(1)", "not a random effect"),
        ("expect(phi)", "no individual random effect"),
        ("at(phi, size = 1)", "no individual covariate"),
        ("at(phi, mass = first)", "plain numbers"),
        ("seq(1, 1e9)", "limit"),
        ("(" * 60 + "1" + ")" * 60, "nested"),
        ("-" * 5000 + "1", "nested"),
        ("__import__('os')", "not expected"),
        (["a = b", "b = 2 * a"], "a -> b -> a"),
        (["a = 1", "a = 2"], "two expressions"),
        (["phi = 1", "phi"], "two expressions"),
        (["phi = 1", "2 * phi"], "both a step"),
        ([f"a{k} = a{k + 1}" for k in range(2000)], "nested"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_refusals(birds, text, message):
    with pytest.raises(InputError, match=message):
        derive(birds, text, model="time")


def test_the_work_is_limited(birds, monkeypatch):
    monkeypatch.setattr("esurge_py.limits.OPERATIONS", 500)
    with pytest.raises(InputError, match="too many operations"):
        derive(birds, "sum(at(" * 4 + "1" + ", mass = seq(1, 999)))" * 4, model="time")


def test_no_hessian(birds):
    with pytest.raises(InputError, match="no Hessian"):
        derive(birds, "phi", model="hurried")


def test_command(birds, esurge, tmp_path):
    result = esurge("derive", birds, "-1/log(phi)", "--model", "constant", "--out", tmp_path / "a.csv")
    assert result.exit_code == 0
    assert "-1/log(phi)" in result.stdout
    assert (tmp_path / "a-covariance.csv").exists()
    document = json.loads(esurge("derive", birds, "phi", "--model", "sex", "--json").stdout)
    assert len(document["covariance"]) == 12
    assert esurge("derive", birds, "phi").exit_code == 2


def generated(chance, depth):
    if depth == 0 or chance.random() < 0.2:
        return chance.choice(["0", "1", "2", ".5", "1e300", "phi", "first", "[p]", "[phi: t(1_2)]", "seq(1, 2)"])
    a, b = generated(chance, depth - 1), generated(chance, depth - 1)
    one = "logit inv_logit exp log sqrt mean cumprod life_expectancy growth_rate stable_structure beta sd expect -"
    two = ["c", "sum", "prod", "weighted_mean", "weighted_var", "leslie", "seq"]
    forms = [f"{chance.choice(one.split())}({a})", f"{chance.choice(two)}({a}, {b})"] * 2
    others = [f"({a} {chance.choice('+-*/^')} {b})", f"matrix({a}, {b}; {b}, {a})", f"at({a}, mass = {b})"]
    return chance.choice(forms + others)


def fuzz(folder, model, rounds, seed):
    chance, answered = random.Random(seed), 0
    for _ in range(rounds):
        text = generated(chance, 3)
        if chance.random() < 0.3:
            at = chance.randrange(len(text))
            text = text[:at] + chance.choice("()[]\"';,=^:.é\n\0 ") + text[at + chance.randrange(2) :]
        try:
            output = derive(folder, text, model=model, bootstrap=chance.choice([None, 5]))
        except InputError as error:
            assert str(error)
        else:
            answered += 1
            assert None not in output["values"]["estimate"], text
    return answered


@pytest.mark.filterwarnings("error")
def test_any_text_gives_numbers_or_a_message(birds):
    assert fuzz(birds / "results" / "full.json", None, 80, 1) > 10
