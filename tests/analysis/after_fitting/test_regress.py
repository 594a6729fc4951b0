import re

import numpy as np
import pytest
from scipy import stats

from esurge_py.analysis.regression.least_squares import backward_selection, least_squares, logit_covariance
from esurge_py.commands.derive import derive
from esurge_py.commands.regress import regress
from esurge_py.errors import InputError

RAIN = [0.2, 1.4, 1.1, -0.3, -0.8, 0.1]
SITES = ["north", "east", "south", "west"]


def written(folder, *lines):
    (folder / "table.csv").write_text("\n".join(lines) + "\n", encoding="utf-8")
    return folder / "table.csv"


def closed_form(values, covariance, covariate):
    matrix, weight = np.column_stack([np.ones(len(values)), covariate]), np.linalg.inv(covariance)
    inverse = np.linalg.inv(matrix.T @ weight @ matrix)
    coefficients = inverse @ matrix.T @ weight @ values
    residuals = values - matrix @ coefficients
    se = np.sqrt(np.diag(inverse) * (residuals @ weight @ residuals) / (len(values) - 2))
    return np.array([coefficients, se, 2 * stats.t.sf(np.abs(coefficients / se), len(values) - 2)])


def found(output):
    return np.array([output["coefficients"][column] for column in ("estimate", "se", "p")])


def test_published_regression_of_settlement_on_distance(reference):
    text = (reference.parent / "papers" / "fernandez-chacon-2013-audouin-dispersal.txt").read_text(encoding="utf-8")
    packed = re.sub(r"\s", "", text)

    def printed(name):
        rows = [row.split(",") for row in re.findall(rf"{name}\[\d+,\]<-c\(([^)]*)\)", packed)]
        return np.array([[*row, "0"][:12] for row in rows], dtype=float)  # the text lost a zero from some rows

    slopes, betas = printed("D"), printed("VCV")
    value = np.array(re.search(r"M<-c\(([^)]*)\)", packed)[1].split(","), dtype=float).clip(1e-9, 1 - 1e-9)
    logits = np.array(text.partition("\nLTMU =")[2].split()[:12], dtype=float)
    distance = np.array(re.findall(r"^1\.0000 (\S+)", text, re.MULTILINE), dtype=float)
    covariance = logit_covariance(slopes @ betas @ slopes.T, value, 1 - value) + 1e-5 * np.eye(12)
    result = least_squares(logits, covariance, {"distance": distance})
    assert result.coefficients == pytest.approx([-5.2523, -7.8663], abs=5e-5)
    assert result.se == pytest.approx([3.6990, 4.9091], abs=5e-5)


def test_logits_against_the_closed_form_with_rows_in_any_order(birds, saved, tmp_path):
    fit = saved(birds, "time")
    table = written(tmp_path, "Time,rain", *(f"{k + 1},{RAIN[k]}" for k in (3, 0, 5, 1, 4, 2)))
    expected = closed_form(np.array(fit.betas[:6]), np.array(fit.curvature.covariance)[:6, :6], RAIN)
    output = regress(birds, "phi", table, model="time")
    assert found(output) == pytest.approx(expected)
    assert not [text for text in output.warnings if "mean square" not in text]
    by_position = regress(birds, "phi", written(tmp_path, "rain", *map(str, RAIN)), model="time")
    assert found(by_position) == pytest.approx(expected)
    assert "in the order of the selection" in by_position.warnings[0]


@pytest.mark.parametrize(("scale", "expression"), [("logit", "logit({})"), ("probability", "{}")])
def test_multinomial_probabilities_matched_by_name(sites, tmp_path, scale, expression):
    pairs = [(a, b) for a in range(1, 4) for b in range(4) if a != b]
    derived = derive(sites, [expression.format(f"[psi: f({a + 1}).to({b + 1})]") for a, b in pairs])
    covariance = np.array([row[1:] for row in derived["covariance"].rows])
    expected = closed_form(np.array(derived["values"]["estimate"]), covariance, [abs(a - b) + a / 9 for a, b in pairs])
    rows = [f"{SITES[b].upper()},{SITES[a]},{abs(a - b) + a / 9}" for a in range(4) for b in range(4)]
    output = regress(sites, "psi: f(2:4)", written(tmp_path, "to,from,distance", *rows), scale=scale)
    assert found(output) == pytest.approx(expected, rel=1e-6)
    assert "match no selected estimate" in output.warnings[0]


def test_boundary_estimates_need_a_ridge(sites, tmp_path):
    table = written(tmp_path, "from,to,d", *(f"{a},{b},{abs(a - b)}" for a in range(1, 5) for b in range(1, 5)))
    with pytest.raises(InputError, match=r"boundary.*f\(north\).to\(west\)"):
        regress(sites, "psi", table)
    with pytest.raises(InputError, match="follow from the others"):
        regress(sites, "psi: f(2:4).to", table)
    output = regress(sites, "psi", table, ridge=1e-5)
    (edge,) = (row for row in output["estimates"].records() if row["status"] == "boundary")
    assert (edge["response"], edge["se"]) == pytest.approx((-18, 1e-5**0.5))
    assert "can decide the result" in output.warnings[0]


def test_dropping_boundary_estimates_is_selecting_the_others(sites, tmp_path):
    table = written(tmp_path, "from,to,d", *(f"{a},{b},{abs(a - b)}" for a in range(1, 5) for b in range(1, 5)))
    output = regress(sites, "psi", table, drop_boundary=True)
    others = "psi: f(1).to(2 3) & f(2).to(1 3 4) & f(3).to(1 2 4) & f(4).to(1 2 3)"
    assert found(output) == pytest.approx(found(regress(sites, others, table)))
    assert output.warnings[0] == "on the boundary, and left out: psi: f(north).to(west)"
    with pytest.raises(InputError, match="every estimate in this selection is on the boundary"):
        regress(sites, "psi: f(1).to(4)", table, drop_boundary=True)


def test_backward_selection_drops_the_weakest_first():
    random = np.random.default_rng(1)
    covariates = dict(zip("abcd", random.standard_normal((4, 30)), strict=True))
    values = 2 * covariates["c"] + random.standard_normal(30)
    rounds = backward_selection(values, np.eye(30), covariates, 0.01)
    assert [len(own.terms) for own in rounds] == [5, 4, 3, 2]
    assert rounds[0].terms[1 + rounds[0].p[1:].argmax()] not in rounds[1].terms
    line = stats.linregress(covariates["c"], values)
    assert (rounds[-1].coefficients[1], rounds[-1].p[1]) == pytest.approx((line.slope, line.pvalue), abs=0, rel=1e-8)


def test_the_blank_table_is_filled_in_and_never_overwritten(birds, esurge, tmp_path):
    command, path = ("regress", birds, "phi", "--model", "sex"), tmp_path / "blank.csv"
    assert esurge(*command, "--out", path).exit_code == 0
    header, *rows = path.read_text(encoding="utf-8").splitlines()
    filled = [f"{row},{RAIN[k % 6]},{k // 6}" for k, row in enumerate(rows)]
    path.write_text("\n".join([f"{header},rain,female", *filled[::-1]]), encoding="utf-8")
    output = regress(birds, "phi", path, model="sex", backward=True)
    assert output["coefficients"]["term"] == ["(intercept)", "rain"]
    assert output["backward_selection"]["dropped"] == [False, False, True, False, False]
    by_time = written(tmp_path, "time,rain", *(f"{k + 1},{rain}" for k, rain in enumerate(RAIN)))
    assert found(regress(birds, "phi", by_time, model="sex")) == pytest.approx(found(output))
    assert esurge(*command, "--out", path).exit_code == 2
    assert esurge(*command, "--covariates", path, "--out", path).exit_code == 2
    assert "female" in path.read_text(encoding="utf-8").splitlines()[0]


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["time,x", "1,1", "2,2"], r"no row is for phi: f\(1\).to\(1\).t\(3\)"),
        (["time,x", "1,1", "1,2"], "lines 2 and 3 give different"),
        (["group,x", "mail,1"], "Did you mean 'male'"),
        (["time,x", "1,1", ",2"], "empty"),
        (["time,x", "0,1"], "numbers from 1"),
        (["time,x,X", "1,1,1"], "two columns"),
        (["time", "1"], "no covariate"),
        (["time,x"], "no row is for"),
        (["x", "1", "2"], "2 rows for 6"),
        (["1", "2", "3", "4", "5", "6", "7"], "in words"),
        (["time,x", *(f"{k},7" for k in range(1, 7))], "constant"),
        (["time,x", *(f"{k},wet" for k in range(1, 7))], "not a number"),
        (["time,x", *(f"{k},0,{k}" for k in range(1, 7))], "more cells"),
        (["time;x;y", *(f"{k};0,{k};1.{k}00" for k in range(1, 7))], "ambiguous"),
    ],
)
def test_faulty_tables(birds, tmp_path, lines, message):
    with pytest.raises(InputError, match=message):
        regress(birds, "phi", written(tmp_path, *lines), model="time")


@pytest.mark.parametrize(
    ("model", "selection", "message"),
    [
        ("full", "phi", r"not estimable.*t\(6\)"),
        ("hurried", "phi", "no Hessian"),
        ("time", "phi: t(30)", "matches no parameter"),
        ("time", "phi: t(1_2)", "too few"),
        ("time", "p: firste", "fixed"),
        ("rain", "phi", "follow from the others"),
    ],
)
def test_unsuitable_estimates(birds, tmp_path, model, selection, message):
    table = written(tmp_path, "time,rain", *(f"{k + 1},{rain}" for k, rain in enumerate(RAIN)))
    with pytest.raises(InputError, match=message):
        regress(birds, selection, table, model=model)


@pytest.mark.parametrize("close", [True, False])
def test_the_sampling_error_is_shown_and_a_smaller_scaled_one_is_warned_of(birds, saved, tmp_path, close):
    fit = saved(birds, "time")
    logits, covariance = np.array(fit.betas[:6]), np.array(fit.curvature.covariance)[:6, :6]
    covariate = (logits + 0.01 * np.array(RAIN)).tolist() if close else [0, 1, 0, 0, 1, 0]
    table = written(tmp_path, "time,x", *(f"{k + 1},{x}" for k, x in enumerate(covariate)))
    output = regress(birds, "phi", table, model="time", c_hat=1 if close else 0.01)
    matrix = np.column_stack([np.ones(6), covariate])
    inverse = np.linalg.inv(matrix.T @ np.linalg.solve(covariance * (1 if close else 0.01), matrix))
    assert output["coefficients"]["sampling_se"] == pytest.approx(np.sqrt(np.diag(inverse)))
    assert any("is under 1" in text for text in output.warnings) == close == (output.values["mean_square"] < 1)
