import json
import re
from pathlib import Path

import numpy as np
import pytest
from msgspec.structs import replace
from pytest import approx

from esurge_py.commands.export import export
from esurge_py.commands.import_esurge import import_esurge
from esurge_py.design.betas.starting_values import starting_coefficients
from esurge_py.design.build import build_design
from esurge_py.design.plain import sentences
from esurge_py.design.plain.model import PlainModel
from esurge_py.errors import InputError, Source
from esurge_py.esurge_formats import covariates, ivfv, shortcuts
from esurge_py.esurge_formats import sentences as definition
from esurge_py.project.load import load_project
from tests.project import samples
from tests.project.samples import cjs_deviance, expit
from tests.support.generated import generated_model

SAMPLES = Path(__file__).parents[2] / "sample_projects"
MORE = """
[shortcuts]
late = "t(2:3)"
males = "g(male)"
both = "males.late"
[covariates]
rain = [0.5, -1, 2]
cold = { values = [3, 7], along = "t(1, 2 3)" }
[[model]]
name = "m"
"""
BASE = samples.PROJECT.replace("[data]", "[data]\nage_at_marking = [0, 1]")


def exported(load, tmp_path, model, base=BASE):
    result = export(load(MORE + model, base).path, out=tmp_path / "out")
    return result, definition.read(tmp_path / "out" / "m.def")


def assert_imports(result, folder):
    (path,) = (path for path in result.files if path.suffix == ".def")
    imported = import_esurge(path, out=folder)
    assert imported.needs == () and imported.models[0].deviance == approx(result.deviance, abs=1e-6)
    return load_project(folder)


@pytest.mark.parametrize(
    ("written", "plain", "defined"),
    [
        ("g( 1,2) + late", "g( 1,2) + late", {"late": "t(2:3)"}),
        ("g(female)+males", "g(2)+males", {"males": "g(1)"}),
        ("i+both", "i+both", {"both": "[g(1)].[t(2:3)]"}),
        ("(i+g(2)).t(1:2:3,2)", "[i+g(2)].t(1 3,2)", {}),
        ("i+x(rain)+x(cold)", "i+t*x(1)+t(1, 2 3)*x(2)", {}),
        ("i+t*x(rain)", "i+t*x(1)", {}),
        ("trueage(0, 1:9)", "[g(1).a(1)+[g(1).a(2 3)&g(2).a(1:3)]]", {}),
        ("i+g(male).ind", "i+g(1).ind", {}),
    ],
)
def test_our_additions_are_spelt_out(load, tmp_path, written, plain, defined):
    _, record = exported(load, tmp_path, f'gemaco.phi = "{written}"')
    assert record.steps[1].phrase == plain
    assert {name: source.text for name, source in record.steps[1].shortcuts.items()} == defined


def test_the_files_hold_the_model_whose_deviance_is_known(load, tmp_path):
    result, record = exported(load, tmp_path, 'gemaco.phi = "g(female)+x(rain)+i"\nstart = [0.4, -0.3, 0.2, 0, 0.7]')
    rain = (0.5, -1, 2)
    assert result.deviance == approx(cjs_deviance(lambda g, t: expit(0.4 * g - 0.3 * rain[t] + 0.2), expit(0.7)))
    assert covariates.read(tmp_path / "out" / record.covariate_files["transition"]) == [rain, (3, 7)]
    values = ivfv.read(tmp_path / "out" / "m.fix")
    assert (values.counts, values.flags, values.values) == ((0, 3, 2), (0, 0, 0, 2, 0), (0.4, -0.3, 0.2, 1, 0.7))
    assert "no current fit" in result.warnings[0]
    assert_imports(result, tmp_path / "again")


@pytest.mark.parametrize(
    ("sentence", "rules", "start", "survival", "plain"),
    [
        ("t", ["t(2) = 0.9"], [1, 0, -1], lambda g, t: [expit(1), 0.9, expit(-1)][t], "t"),
        ("g", ["t(2) = 0.9"], [1, -1], lambda g, t: 0.9 if t == 1 else expit(1 - 2 * g), "[g].free+fixed"),
        ("i+t", ["t(1) = real(2)"], [1, 2, 3], lambda g, t: expit([2, 3, 4][t]), "[i+t].free+fixed"),
        ("i", ["t(1) = 0.5", "t(2:3) = 0.7"], [0], lambda g, t: 0.7 if t else 0.5, "fixed+fixed2"),
        ("i", ["g(male).t(1) = 1"], [1], lambda g, t: 1 if g == t == 0 else expit(1), "[i].free+fixed"),
    ],
)
def test_cells_fixed_by_phrase_get_betas(load, tmp_path, sentence, rules, start, survival, plain):
    fix = json.dumps([f"phi: {rule}" for rule in rules])
    result, record = exported(load, tmp_path, f'gemaco.phi = "{sentence}"\nfix = {fix}\nstart = {[*start, 0, 0.7]}')
    assert record.steps[1].phrase == plain
    assert result.deviance == approx(cjs_deviance(survival, expit(0.7)))
    assert all(rule.text.startswith("beta(") for rule in assert_imports(result, tmp_path / "again").models[0].fix)


def test_individual_covariates_and_groups_by_column(load, write, tmp_path):
    rows = [
        f"{h},{sex},{n},{n % 3},{k},NA"
        for k, (h, own) in enumerate(samples.HISTORIES.items())
        for sex, n in zip("FM", own, strict=True)
    ]
    write("birds.csv", "\n".join(["ch,sex,a1,a2,a3,gap", *rows]))
    data = 'file = "birds.csv"\ngroup_by = ["sex"]\ncovariates = ["gap", "a1", "a2", "a3"]'
    base = re.sub(r"file = .*\ngroups = .*", data, samples.PROJECT)
    model = 'gemaco.phi = "sex(M)+t*xind(a1,a2,a3)+xind(a2)"\nstart = [0.3, 0.2, -0.1, 0, 0.7]'
    result, record = exported(load, tmp_path, model, base)
    assert record.steps[1].phrase == "g(2)+[levels(1).xind(1)&levels(2).xind(2)&levels(3).xind(3)]+xind(2)"
    assert_imports(result, tmp_path / "again")


def test_the_estimates_are_the_starting_values_until_the_model_changes(load, tmp_path, esurge):
    base = BASE.replace('"phi"', '"phi"\nper_unit_time = true').replace("[data]", "[data]\nintervals = [1, 2, 0.5]")
    project = load(MORE + 'gemaco.phi = "g(male, female)"\nfix = "p: t(3) = 0.5"', base).path
    (fit,) = json.loads(esurge("fit", project, "--json", "--jobs", 1, "--starts", 1).stdout)["models"]
    result = export(project)
    assert result.fitted and result.deviance == approx(fit["deviance"], abs=1e-6)
    again = assert_imports(result, tmp_path / "again").path
    (refit,) = json.loads(esurge("fit", again, "--json", "--jobs", 1, "--starts", 1).stdout)["models"]
    assert (refit["deviance"], refit["rank"]) == (approx(fit["deviance"], abs=1e-5), fit["rank"])
    assert not export(load(MORE + 'gemaco.phi = "t"', base).path).fitted


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"phi"', '"phi"\nlink = "rate"', 'link = "rate"'),
        ("[data]", "[data]\nintervals = [0, 1, 0]", "intervals of 0"),
        ("[data]", "[structure]\ninitial_term = false\n[data]", "initial_term"),
    ],
)
def test_what_esurge_lacks_is_refused_by_name(load, tmp_path, old, new, words):
    base = BASE.replace(old, new)
    with pytest.raises(InputError, match=f"cannot express.*{words}"):
        exported(load, tmp_path, "", re.sub(r"phi \*", "* phi", base) if "rate" in new else base)
    assert not (tmp_path / "out").exists()


def test_a_rewriting_that_changes_the_model_is_refused(load, tmp_path, monkeypatch):
    monkeypatch.setattr(sentences, "pooled", lambda numbers: "1")
    with pytest.raises(InputError, match="step phi would not be the same"):
        exported(load, tmp_path, 'gemaco.phi = "i+g(female)"')


def test_generated_models_keep_their_probabilities_with_cells_fixed():
    confined = 0
    for seed in range(40):
        random, spec = np.random.default_rng(seed), generated_model(seed, individual=["", "ind", "xind"][seed % 3])
        cells, value = random.choice(["t(2)", "g(1).t(1)", "f(1)", "a(1)"]), random.choice(["0", "0.2", "real(1)"])
        rule = Source(f"{spec.steps[random.integers(len(spec.steps))].name}: {cells} = {value}")
        steps = tuple(replace(step, per_unit_time=False) for step in spec.steps)
        try:
            design = build_design(replace(spec, steps=steps, fix=(*spec.fix, rule)))
        except InputError:  # the rule touches no free cell
            continue
        plain = PlainModel(design, list(range(len(spec.sampling.covariates))))
        rebuilt = build_design(replace(plain.spec, fix=tuple(entry.rule() for entry in plain.fixed)))
        plain.check(rebuilt, design.to_betas(starting_coefficients(design)))
        confined += "fixed" in plain.spec.shortcuts
    assert confined > 10


def test_the_command_prints_json(load, esurge):
    document = json.loads(esurge("export", load(MORE).path, "--model", "M", "--json").stdout)
    assert (document["model"], document["fitted"]) == ("m", False)
    assert [Path(file).name for file in document["files"]] == ["m.inp", "m.pat", "m.fix", "m.def", "m-settings.txt"]


def test_only_its_own_files_are_replaced(load, tmp_path):
    exported(load, tmp_path, "")
    assert exported(load, tmp_path, 'gemaco.phi = "t"')[1].steps[1].phrase == "t"
    (tmp_path / "out" / "m.pat").write_text("mine", encoding="utf-8")
    with pytest.raises(InputError, match=r"m\.pat"):
        exported(load, tmp_path, "")
    assert (tmp_path / "out" / "m.pat").read_text(encoding="utf-8") == "mine"


@pytest.mark.parametrize("folder", sorted(p.parent for p in SAMPLES.glob("*/project.toml")), ids=lambda p: p.name)
def test_each_sample_comes_back_with_its_deviance(folder, tmp_path):
    project = load_project(folder)
    for spec in reversed(project.models):
        try:
            result = export(folder, model=spec.name, out=tmp_path / "out")
            break
        except InputError as error:
            assert re.match(r"E-SURGE cannot express (?!the model)", error.problem)
    else:
        pytest.skip("E-SURGE can express none of its models")
    if project.histories:
        assert_imports(result, tmp_path / "again")


def words(path):
    return [line.split() for line in path.read_text(encoding="utf-8").splitlines()]


def test_the_ruff_files_come_out_as_esurge_wrote_them(reference, tmp_path):
    files = reference / "ruff-files"
    import_esurge(files / "Model1.out", data=reference / "data" / "HC_age_males_sat_ind_fad.inp", out=tmp_path)
    assert export(tmp_path).deviance == approx(12847.772, abs=0.001)
    ours = tmp_path / "export"
    assert (ours / "Model1.def").read_text(encoding="utf-8") == (files / "gemaco_model1.def").read_text(
        encoding="utf-8"
    )
    assert words(ours / "Model1.pat") == words(files / "July_13_gepat_no_t.pat")
    assert words(ours / "Model1-shortcuts.txt")[1] == words(files / "male_all_morph_age_shortcuts.out")[1]


def test_the_snow_goose_files_come_out_as_they_went_in(reference, tmp_path):
    files = reference / "snow-goose"
    export(files, model="from-file", out=tmp_path)
    assert words(tmp_path / "from-file.pat") == [line for line in words(files / "model.pat") if line]
    ours, theirs = ivfv.read(tmp_path / "from-file.fix"), ivfv.read(files / "model.fix")
    assert (ours.counts, ours.flags, ours.values) == (theirs.counts, theirs.flags, theirs.values)
    ours, theirs = shortcuts.read(tmp_path / "from-file-shortcuts.txt"), shortcuts.read(files / "shortcuts.txt")
    assert [(name, s.text) for name, s in ours.items()] == [(name, s.text) for name, s in theirs.items()]
