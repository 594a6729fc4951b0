"""Results mean the same whatever the labels, the numbering of betas and the origin of a covariate."""

import numpy as np
import pytest

import esurge_py
from esurge_py.errors import InputError
from tests.support.models import MIXTURE
from tests.support.plans import VALUES, fitted_plan, plan


def test_swapped_hidden_classes_are_not_averaged(tmp_path):
    model = '[[model]]\nname = "{}"\ngemaco.phi = "{}"\nstart = ["phi: f(1) = {}", "phi: f(2) = {}"]\n'.format
    models = model("low", "f", 0.3, 0.9) + model("alike", "f + t(1)", 0.3, 0.9) + model("high", "f + t(2)", 0.9, 0.3)
    values = ["pi: i = 0.5", "phi: f(1, 2) = [0.3, 0.9]", "p: i = 0.8"]
    fitted_plan(tmp_path, values, models=models, steps=MIXTURE, occasions=8, simulate="releases = 500")
    for asked in ({"selections": "phi: f(1_2).t(3)"}, {"derive": "[phi: f(1).t(3)]"}):
        with pytest.raises(InputError, match=r"(?s)have swapped the labels.*start = \["):
            esurge_py.average(tmp_path, **asked)
    output = esurge_py.average(tmp_path, "phi: f(1_2).t(3)", model=["low", "alike"])
    assert output["averages"]["estimate"] == pytest.approx([0.3, 0.9], abs=0.06)
    assert not output.warnings


def test_equal_shares_do_not_hide_a_swap(tmp_path):
    model = '[[model]]\nname = "{}"\ngemaco.phi = "f"\nfix = ["pi: i = 0.9", "phi: f(1) = {}", "phi: f(2) = {}"]\n'
    models = model.format("low", 0.6, 0.8) + model.format("high", 0.8, 0.6)
    fitted_plan(tmp_path, VALUES[1:], models=models, steps=MIXTURE)
    assert "may have swapped" in esurge_py.average(tmp_path, "phi").warnings[0]


@pytest.mark.parametrize("text", ["prod([phi])", "mean(phi)", "beta(1)", "sum(beta(phi))"])
def test_what_differs_in_meaning_is_not_averaged(birds, text):
    with pytest.raises(InputError, match="cannot be averaged"):
        esurge_py.average(birds, derive=text, model=["constant", "time"])
    assert len(esurge_py.average(birds, derive=text, model="time")["derived"]) == 1


@pytest.mark.parametrize("text", ["mean([phi: flood])", "mean([phi: Wet])"])
def test_a_shortcut_that_models_define_differently_is_not_averaged(tmp_path, text):
    model = '[[model]]\nname = "{}"\ngemaco.phi = "flood + others"\nshortcuts.flood = "{}"\n'.format
    models = model("early", "t(1, 2)") + model("alike", " t(1,  2)") + model("late", "t(3, 4)")
    fitted_plan(tmp_path, models=models, data='[shortcuts]\nwet = "flood"')
    with pytest.raises(InputError, match="models 'early' and 'late' define the shortcut 'flood' differently"):
        esurge_py.average(tmp_path, derive=text, model=["early", "late"])
    (alone,) = esurge_py.derive(tmp_path, text, model="early")["values"]["estimate"]
    together = esurge_py.average(tmp_path, derive=text, model=["early", "alike"])
    assert together["derived"]["estimate"] == pytest.approx([alone])
    assert len(esurge_py.average(tmp_path, derive="mean([phi: t])")["derived"]) == 1


@pytest.mark.parametrize(
    ("rule", "warns"), [("phi: i = 0.65", False), ("phi: t(1) = 0.65", False), ("phi: t(4) = 1", True)]
)
def test_only_a_value_at_0_or_1_makes_a_boundary_test(tmp_path, rule, warns):
    large = '[[model]]\nname = "large"\ngemaco.phi = "t"\ngemaco.p = "firste + nexte.t"\n'
    fitted_plan(tmp_path, models=f'[[model]]\nname = "small"\nfix = "{rule}"\n{large}')
    assert any("at 0 or 1" in text for text in esurge_py.compare(tmp_path, test=[("small", "large")]).warnings) == warns


def test_calendar_years_give_the_errors_of_centred_ones(tmp_path):
    years, models = np.arange(2001, 2011), "[covariates]\n"
    for name, values in (("raw", years), ("centred", years - 2005)):
        models += "".join(f"{name}{power} = {(values**power).tolist()}\n" for power in (1, 2, 3))
    for name in ("raw", "centred"):
        models += f'[[model]]\nname = "{name}"\ngemaco.phi = "i + t*x({name}1, {name}2, {name}3)"\n'
    fitted_plan(tmp_path, models=models, occasions=11)
    table = tmp_path / "rain.csv"
    table.write_text("time,rain\n1,3\n4,1\n7,4\n10,2\n", "utf-8")

    def errors(model):
        return [
            *esurge_py.derive(tmp_path, ["[phi: t]", "prod([phi: t])"], model=model)["values"]["se"],
            *esurge_py.average(tmp_path, "phi", derive="mean([phi: t])", model=model)["derived"]["se"],
            *esurge_py.regress(tmp_path, "phi: t(1, 4, 7, 10)", table, model=model)["estimates"]["se"],
        ]

    assert errors("raw") == pytest.approx(errors("centred"), rel=1e-3)
    drawn = esurge_py.derive(tmp_path, "[phi: t]", model="raw", bootstrap=4000)["values"]["se"]
    assert drawn == pytest.approx(errors("centred")[:10], rel=0.06)


def test_values_per_unit_of_time_say_so(tmp_path):
    path = plan(tmp_path, data="intervals = [1, 2, 1, 0.5]") / "project.toml"
    path.write_text(path.read_text("utf-8").replace('"phi"\n', '"phi"\nper_unit_time = true\n'), "utf-8")
    esurge_py.simulate(tmp_path)
    esurge_py.fit(tmp_path)
    life = esurge_py.derive(tmp_path, "life_expectancy(phi)", model="constant")
    averages = esurge_py.average(tmp_path, "phi"), esurge_py.average(tmp_path, derive="[phi: t]")
    for output in (life, *averages, esurge_py.bootstrap(tmp_path, model="constant", replicates=2)):
        assert "step phi are per unit of time" in repr(output)
    assert "whole intervals" not in repr(life)
    assert "per unit" not in repr(esurge_py.average(tmp_path, "p"))


def test_regress_refuses_columns_of_no_table(birds):
    with pytest.raises(InputError, match="--use goes with --covariates"):
        esurge_py.regress(birds, "phi", model="time", use="time")


def test_dead_recoveries_are_advised_their_own_template(tmp_path):
    esurge_py.new(tmp_path / "ducks", template="dead-recoveries")
    advice = " ".join(esurge_py.gof(tmp_path / "ducks").notes)
    assert "template 'dead-recoveries'" in advice
    assert "'jmv'" not in advice
