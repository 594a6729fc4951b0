import json
import math
import shutil
import subprocess
import sys

import numpy as np
import pytest
from msgspec.structs import replace
from scipy import stats
from scipy.special import logit

from esurge_py.analysis.multimodel.comparison import mixture_tail, model_weights, weight_warnings
from esurge_py.analysis.multimodel.importance import importance_values
from esurge_py.commands.average import average
from esurge_py.commands.compare import compare
from esurge_py.commands.derive import derive
from esurge_py.errors import InputError
from esurge_py.estimation.inference import Inference


def weights_of(fits, c_hat):
    scores = np.array([fit.deviance / c_hat + 2 * fit.rank for fit in fits])
    return np.exp((scores.min() - scores) / 2) / np.exp((scores.min() - scores) / 2).sum()


def test_weights_and_importance_under_another_c_hat(birds, saved):
    names = ["constant", "flood", "rain", "time"]
    fits = [saved(birds, name) for name in names]
    expected = dict(zip(names, weights_of(fits, 2.5), strict=True))
    output = compare(birds, model=names, criterion="qaic", c_hat=2.5)
    assert dict(output["models"].only(["model", "weight"]).rows) == pytest.approx(expected)
    effects = {"weather": expected["flood"] + expected["rain"], "rain": expected["rain"]}
    assert dict(output["effects"].only(["effect", "importance"]).rows) == pytest.approx(effects)
    assert importance_values(fits, c_hat=2.5) == pytest.approx(effects)
    terms = {"phi: flood": expected["flood"], "phi: x(rain)": expected["rain"], "phi: t": expected["time"]}
    assert dict(output["terms"].only(["term", "importance"]).rows) == pytest.approx(terms)


def test_ratio_test_and_analysis_of_deviance(birds, saved):
    constant, rain, time = (saved(birds, name).deviance for name in ("constant", "rain", "time"))
    output = compare(birds, c_hat=2, test=[("time", "constant")], anodev=[("constant", "rain", "time")])
    statistic = (constant - time) / 2
    assert output["tests"].rows[0][:5] == pytest.approx(("constant", "time", statistic, 5, stats.chi2.sf(statistic, 5)))
    ratio = (constant - rain) / ((rain - time) / 4)
    expected = (ratio, 1, 4, stats.f.sf(ratio, 1, 4), (constant - rain) / (constant - time))
    assert output["analysis_of_deviance"].rows[0][3:] == pytest.approx(expected)
    assert not output.warnings


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"test": [("young", "time")]}, "not nested"),
        ({"test": [("flood", "rain")]}, "no more parameters"),
        ({"test": [("flod", "rain")]}, "Did you mean 'flood'"),
        ({"test": ("flood", "time")}, "not 2 models"),
        ({"anodev": [("constant", "time", "rain")]}, "no more parameters"),
        ({"anodev": [("constant", "mass", "time")]}, "not nested"),
        ({"model": ["none"]}, "no fitted model"),
        ({"criterion": "bic"}, "qaicc"),
        ({"c_hat": math.nan}, "above 0"),
    ],
)
def test_refusals(birds, options, message):
    with pytest.raises(InputError, match=message):
        compare(birds, **options)


def test_a_variance_is_tested_at_its_boundary_and_a_mixture_is_flagged(frailty, ageing):
    output = compare(frailty, test=[("plain", "random")])
    test = output["tests"].records()[0]
    assert test["p"] == pytest.approx(stats.chi2.sf(test["statistic"], 1) / 2, rel=1e-9, abs=0)
    assert not any("mixture" in warning for warning in output.warnings)
    assert any("not chi-square" in warning for warning in compare(frailty, test=[("plain", "mixture")]).warnings)
    assert compare(ageing, test=[("plain", "random")])["tests"]["p"] == [1]


def test_mixture_tail_matches_the_distribution_it_stands_for():
    z = np.random.default_rng(1).standard_normal((400_000, 3))
    statistic = z[:, 0] ** 2 + np.square(z[:, 1:].clip(min=0)).sum(axis=1)
    assert mixture_tail(4, 3, 2) == pytest.approx((statistic > 4).mean(), abs=0.002)


def test_several_folders(birds, frailty, tmp_path):
    with pytest.raises(InputError, match="differ in their data"):
        compare([birds, frailty])
    assert len(compare([birds, birds / "results"])["models"]) == len(compare(birds)["models"])
    copy = shutil.copytree(birds, tmp_path / "copy")
    output = compare([birds, copy], model=["time", f"{copy.as_posix()}/rain"])
    assert set(output["models"]["model"]) == {"rain", f"{birds.as_posix()}/time", f"{copy.as_posix()}/time"}
    assert any("counted twice" in warning for warning in output.warnings)


def test_average_across_sentences_and_age_classes(birds, saved):
    names = ["constant", "young", "time"]
    fits = [saved(birds, name) for name in names]
    weights = weights_of(fits, 4)
    table = average(birds, "phi", model=names, criterion="qaic", c_hat=4)["averages"]
    assert len(table) == 11  # six times for the first age class, and five for the second
    for row in table.records():
        betas = [0, row["age"] - 1, row["time"] - 1]
        value = np.array([1 / (1 + math.exp(-fit.betas[k])) for fit, k in zip(fits, betas, strict=True)])
        variance = np.array([4 * fit.curvature.covariance[k][k] for fit, k in zip(fits, betas, strict=True)])
        mean = weights @ value
        se = math.sqrt(weights @ (variance * (value * (1 - value)) ** 2 + (value - mean) ** 2))
        lower = 1 / (1 + (1 - mean) / mean * math.exp(1.96 * se / (mean * (1 - mean))))
        assert (row["estimate"], row["se"], row["lower"]) == pytest.approx((mean, se, lower))


def test_average_gives_no_confident_error_for_doubtful_inputs(birds, sites, saved):
    output = average(birds, "phi: t", model=["time", "full"], c_hat=50)
    *others, last = output["averages"].records()
    assert (last["estimate"], last["se"], last["status"]) == (None, None, "not estimable")
    assert {row["status"] for row in others} == {"ok"}
    assert any("time 6" in warning for warning in output.warnings)
    light = average(birds, "phi: t(6)", model=["constant", "full"], c_hat=50)["averages"].records()[0]
    assert 0 < light["doubtful_weight"] < 0.01
    alone = Inference(saved(birds, "constant")).betas().value[0]
    assert light["estimate"] == pytest.approx(1 / (1 + math.exp(-alone)))
    edge = average(sites, "psi: f(north).to(west)")["averages"].records()[0]
    assert (edge["status"], edge["se"]) == ("boundary", None)


def test_average_needs_the_same_pattern_and_a_hessian(birds, frailty):
    with pytest.raises(InputError, match="do not correspond"):
        average(frailty, "phi")
    with pytest.raises(InputError, match="no step has the same"):
        average(frailty)
    with pytest.raises(InputError, match="no Hessian"):
        average(birds)
    with pytest.raises(InputError, match="matches no parameter"):
        average(birds, "phi: t(30)", model="time")


def test_average_of_a_step_that_agrees_where_others_differ(birds, tmp_path, esurge):
    project = (birds / "project.toml").read_text(encoding="utf-8").partition("[[model]]")[0]
    models = '[[model]]\nname = "a"\n[[model]]\nname = "b"\npattern.p = "q *\\n* -"\n'
    (tmp_path / "project.toml").write_text(project + models, encoding="utf-8")
    shutil.copy(birds / "data.inp", tmp_path)
    assert esurge("fit", tmp_path, "--jobs", 1).exit_code == 0
    output = average(tmp_path)
    assert output["averages"]["step"] == ["phi"]
    assert any("differ in their patterns: p" in warning for warning in output.warnings)
    alone = average(birds, "phi", model="constant")["averages"]
    assert output["averages"]["se"] == pytest.approx(alone["se"], rel=1e-4)


def test_commands_warn_of_outdated_results(birds, tmp_path, esurge):
    copy = shutil.copytree(birds, tmp_path / "copy")
    text = (copy / "project.toml").read_text(encoding="utf-8")
    (copy / "project.toml").write_text(text.replace('gemaco.phi = "t"', 'gemaco.phi = "t+g"'), encoding="utf-8")
    for command, *rest in (["compare"], ["average", "phi"], ["derive", "phi"], ["regress", "phi"]):
        result = esurge(command, copy, *rest, "--model", "time", "--json", "--out", tmp_path / f"{command}.xlsx")
        assert json.loads(result.stdout)["format"] == 1
        assert "older than its project" in result.stderr
        assert (tmp_path / f"{command}.xlsx").exists()


def test_numba_is_not_loaded():
    modules = "esurge_py.commands.compare, esurge_py.commands.derive, esurge_py.commands.regress"
    subprocess.run([sys.executable, "-c", f"import sys, {modules}; assert 'numba' not in sys.modules"], check=True)


def test_average_of_derived_values(birds, saved, esurge):
    names = ["constant", "flood", "time"]
    weights = weights_of([saved(birds, name) for name in names], 2)
    expressions = ["mean([phi: t])", "odds"]
    each = [derive(birds, expressions, model=name, c_hat=2)["values"] for name in names]
    values, errors = (np.array([own[column] for own in each]) for column in ("estimate", "se"))
    mean = weights @ values
    se = np.sqrt(weights @ (errors**2 + (values - mean) ** 2))
    options = [*(f"--model={name}" for name in names), *(f"--derive={text}" for text in expressions)]
    document = json.loads(esurge("average", birds, *options, "--c-hat=2", "--criterion=qaic", "--json").stdout)
    survival, odds = document["derived"]
    assert "averages" not in document
    assert [survival["estimate"], odds["estimate"], survival["se"], odds["se"]] == pytest.approx([*mean, *se])
    assert odds["upper"] == pytest.approx(mean[1] + 1.96 * se[1])
    assert logit(survival["upper"]) == pytest.approx(logit(mean[0]) + 1.96 * se[0] / (mean[0] * (1 - mean[0])))


def test_average_of_derived_values_keeps_their_doubts(birds, sites):
    output = average(birds, derive=["[phi: t(6)]", "[phi: t(6)] * [p: t(7)]", "2"], model="full")
    assert output["derived"]["status"] == ["not estimable", "ok", "fixed"]
    assert output["derived"]["estimate"][::2] == [None, 2]
    assert any("no average: [phi: t(6)]" in warning for warning in output.warnings)
    output = average(sites, derive="sum([psi: f(1).to(2, 4)])")
    assert output["derived"]["status"] == ["conditional"]
    assert output["derived"]["se"][0] > 0
    assert any("errors take an estimate on the boundary as known" in warning for warning in output.warnings)
    assert average(birds, derive="prod([phi: t(1_9)])", model=["constant", "time"]).warnings


@pytest.mark.parametrize(
    ("expression", "message"), [("[phi]", "cannot be averaged"), ("[phi: t(1:3)]", "in model 'time'")]
)
def test_a_derived_value_must_exist_alike_in_every_model(birds, expression, message):
    with pytest.raises(InputError, match=message):
        average(birds, derive=expression, model=["constant", "time"])


def test_a_model_that_fits_worse_than_one_nested_in_it_is_flagged(birds, saved):
    flood, time, young = (saved(birds, name) for name in ("flood", "time", "young"))
    assert not list(weight_warnings([flood, time, young]))
    (warning,) = weight_warnings([replace(flood, deviance=time.deviance - 1), time, young])
    assert warning.startswith("model 'time' has too little weight")


def test_the_sample_size_is_shown_and_like_the_initial_term_must_agree(birds, saved):
    one, other = saved(birds, "constant"), saved(birds, "time")
    assert set(compare(birds)["models"]["n"]) == {one.data.sightings}
    changes = {
        "sample_size": {"options": replace(other.spec.options, sample_size=40)},
        "initial_term": {"initial_term": False},
    }
    for aspect, change in changes.items():
        with pytest.raises(InputError, match=f"differ in their {aspect}"):
            model_weights([one, replace(other, spec=replace(other.spec, **change))], "qaicc", None)
