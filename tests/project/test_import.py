import json
import math
import shutil

import msgspec
import openpyxl
import pytest

from esurge_py.commands.import_esurge import import_esurge
from esurge_py.design.build import build_design
from esurge_py.errors import InputError
from esurge_py.project.definition import HEADING, SHEET, Definition, decode_definition, encode_definition
from esurge_py.project.load import load_project
from tests.project import samples
from tests.project.samples import cjs_deviance, expit, report, save_workbook

SURVIVAL, DETECTION = (0.4, -0.3), 0.7
FREE = [*SURVIVAL, DETECTION]


def deviance(first=1.0, detection=DETECTION):
    return cjs_deviance(lambda group, _: expit(SURVIVAL[group]), expit(detection), first)


def only_model(imported):
    (model,) = load_project(imported.project).models
    return model


def texts(sources):
    return [source.text for source in sources]


def test_a_report_with_a_fixed_beta(write):
    imported = import_esurge(write("by sex.out", report(FREE, deviance(), fixed=[(3, 1)])))
    model = only_model(imported)
    assert imported.project.parent.name == "by sex-project"
    assert imported.needs == imported.warnings == ()
    assert imported.models[0].deviance == pytest.approx(deviance(), abs=1e-8)
    assert (model.name, model.start, texts(model.fix)) == ("by sex", (0.4, -0.3, 0, 0.7), ["beta(3) = 1"])
    assert [step.name for step in model.steps] == ["IS", "S", "C"]
    assert (model.options.c_hat, model.age_classes, model.shortcuts["sex"].text) == (1.25, 1, "g(1,2)")
    assert model.options.fix_first_encounter


def test_a_free_first_encounter_stays_free(write):
    imported = import_esurge(write("m.out", report([*SURVIVAL, 2.0, DETECTION], deviance(expit(2.0)))))
    assert imported.models[0].agrees
    assert not only_model(imported).options.fix_first_encounter


@pytest.mark.parametrize(("value", "rule"), [(0, "real(0)"), (0.5, "0.5"), (-2, "real(-2)")])
def test_the_deviance_tells_the_scale_of_a_fixed_value(write, value, rule):
    text = report(SURVIVAL, deviance(detection=min(value, 0)), fixed=[(3, 1), (4, value)])
    imported = import_esurge(write("m.out", text))
    assert texts(only_model(imported).fix) == ["beta(3) = 1", f"beta(4) = {rule}"]
    assert imported.models[0].agrees


def test_a_workbook_gives_the_scales_to_itself_and_to_its_report(write, tmp_path):
    sheets = samples.esurge_sheets([-0.3, 0.7], deviance(), real=[(1, 0.4)], probability=[(3, 1)])
    book = save_workbook(tmp_path / "m.xls", sheets)
    imported = import_esurge(book)
    assert imported.models[0].agrees
    assert only_model(imported).start == (0.4, -0.3, 0, 0.7)
    (tmp_path / "birds.inp").unlink()
    text = report([-0.3, 0.7], deviance(), fixed=[(1, 0.4), (3, 1)])
    written = import_esurge(write("m.out", text), out=tmp_path / "out").project.read_text(encoding="utf-8")
    assert '["beta(1) = real(0.4)", "beta(3) = 1"]' in written


def test_covariates_are_found_by_base_name_and_survive_a_move(write, tmp_path, tmp_path_factory):
    rain = (0.5, -1, 2)
    write("RAIN.txt", "1\n3\n0.5 -1 2\n")
    expected = cjs_deviance(lambda _, time: expit(0.4 - 0.3 * rain[time]), expit(DETECTION))
    text = report(FREE, expected, sentence="i+t*x", fixed=[(3, 1)], covariates="D:\\weather\\rain.txt")
    assert import_esurge(write("m.out", text)).models[0].agrees
    moved = shutil.move(tmp_path, tmp_path_factory.mktemp("elsewhere") / "moved")
    project = load_project(moved / "m-project")
    assert (project.models[0].steps[1].covariates[0].values, project.warnings) == (rain, ())


def test_it_says_what_is_missing_and_copying_that_is_enough(write, tmp_path):
    (tmp_path / "birds.inp").unlink()
    text = report(FREE, 1, sentence="i+t*x", fixed=[(3, 1)], covariates="D:\\rain.txt")
    imported = import_esurge(write("m.out", text))
    assert all(any(name in need for need in imported.needs) for name in ("rain.txt", "birds.inp", "`fix`"))
    assert imported.models[0].deviance is None
    write("m-project/birds.inp", samples.DATA)
    write("m-project/rain.txt", "1 3 1 2 3")
    assert len(build_design(only_model(imported)).betas) == 4


def test_a_wrong_deviance_or_number_of_betas_is_reported(write, esurge):
    result = esurge("import", write("a.out", report([*SURVIVAL, 2.0, DETECTION], deviance())))
    assert "DIFFERS" in result.stdout
    assert "not the one in the imported file" in result.stderr
    imported = import_esurge(write("b.out", report([0.1] * 6, deviance())))
    assert "not the 6" in imported.needs[0]
    assert only_model(imported).start is None


def test_a_random_effect_keeps_the_order_of_its_quadrature(write):
    text = report(FREE, 1, sentence="i+ind", fixed=[(3, 1)]) + "Order for the Gauss-Hermite interpolation : 9.0"
    assert only_model(import_esurge(write("m.out", text))).options.quadrature == 9


def test_groups_of_a_headed_file(write):
    rows = [f"{h} {n} {sex}" for h, counts in samples.HISTORIES.items() for n, sex in zip(counts, "FM", strict=True)]
    data = write("headed.txt", "\n".join(["H: S: $COV:sex", *rows]))
    imported = import_esurge(write("m.out", report(FREE, deviance(), fixed=[(3, 1)])), data=data)
    assert imported.models[0].agrees
    assert only_model(imported).sampling.groups == ("F", "M")


def test_a_session_with_differing_patterns_and_missing_reports(write, esurge):
    plain = report(FREE, deviance(), fixed=[(3, 1)])
    write("plain.out", plain)
    write("flipped.out", plain.replace("\ts\t*", "\t*\ts").replace("g(1,2)", "g(2,1)").replace("+0.4", "-0.4"))
    write("renamed.out", plain.replace("  S - Step", "  phi - Step"))
    write("stale.out", plain)
    names = ["plain", "flipped", "renamed", "gone"]
    path = write("all.mod", samples.session(*((name, deviance()) for name in names), ("stale", 5)))
    document = json.loads(esurge("import", path, "--json").stdout)
    assert [(m["name"], m["agrees"]) for m in document["models"]] == [
        ("plain", True),
        ("flipped", False),
        ("renamed", True),
    ]
    assert [need.split("'")[1] for need in document["needs"]] == ["gone", "stale", "flipped"]
    first, flipped, renamed = load_project(document["project"]).models
    assert [m.steps[1].pattern.rows[0] for m in (first, flipped)] == [("s", "*"), ("*", "s")]
    assert [m.shortcuts["sex"].text for m in (first, flipped)] == ["g(1,2)", "g(2,1)"]
    assert (renamed.steps[1].name, renamed.options.c_hat, renamed.shortcuts["late"].text) == ("phi", 2, "t(2 3)")


def test_a_definition_whose_steps_give_one_name_two_meanings(write):
    model = only_model(import_esurge(write("m.def", samples.DEFINITION), data=write("b.inp", samples.DATA)))
    assert texts(step.sentence for step in model.steps) == ["i", "period", "firste+nexte.period2"]
    assert texts(model.shortcuts.values()) == ["t(1, 2 3)", "t(2 3, 4)"]


def test_a_definition_takes_shortcuts_from_beside_it_and_asks_for_the_rest(write):
    write("shortcuts.out", samples.SHORTCUTS)
    imported = import_esurge(write("m.def", samples.DEFINITION.replace("\nperiod\n", "\nsex.a+unheard\n")))
    assert 'sex = "g(1,2)"' in imported.project.read_text(encoding="utf-8")
    assert all(any(word in need for need in imported.needs) for word in ("age_classes", "unheard", "data file"))


def test_patterns_alone_under_any_file_name(write, tmp_path):
    model = only_model(import_esurge(write("patterns.txt", samples.GEPAT), data=tmp_path / "birds.inp"))
    assert [(step.name, step.sentence.text) for step in model.steps[2:]] == [("T2", "i"), ("E", "firste+nexte")]


def test_nothing_is_overwritten_or_half_written(write, tmp_path, esurge):
    source, mine = write("m.pat", samples.GEPAT), write("project.toml", "mine")
    assert esurge("import", source, "--out", tmp_path).exit_code == 2
    assert mine.read_text(encoding="utf-8") == "mine"
    assert esurge("import", source, "--data", tmp_path / "gone.inp").exit_code == 2
    assert not (tmp_path / "m-project").exists()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (samples.SHORTCUTS, "shortcut file"),
        (report(FREE, 1)[:700], "whole model"),
        (report(FREE, 1).replace("logitgen", "probit"), "link"),
        (report(FREE, 1).replace("able) : 0", "able) : 1"), "Markovian"),
        (report(FREE, 1).replace("Fix(values)", "Fix(values) 1,"), "do not pair"),
        (samples.session(("gone", 1)), "gone.out"),
        (report(FREE, 1) + "x\n" * 100_001, "too many lines"),
    ],
    ids=range(7),
)
def test_faults(write, text, words):
    with pytest.raises(InputError, match=words):
        import_esurge(write("m.out", text))


RICH = """[structure]
states = ["vivant é", "dead"]
codes = ["0", "1"]
age_classes = 2
[shortcuts]
late = "t(1, 2 3)"
[covariates]
rain = { values = [0.1, 2e-20], along = "t(1_2)" }
start = [1, 2, 3]
[fit]
c_hat = 1.5
seed = 7
[[model]]
name = '=phi("t")\\\\_x000D_ 🐦'
gemaco.phi = "g(male)+late+x(rain)+t*x(1)"
fix = ["p: t(3) = 0.5"]
effects = ["rain"]
"""


def definition_of(project, estimates):
    return Definition(
        model=project.models[0],
        data_file=str(project.data_path),
        data_options=project.data_options,
        codes=project.codes,
        estimates=estimates,
        deviance=None,
    )


def own_workbook(path, definition):
    return save_workbook(path, {"INFO": [], SHEET: [[HEADING], *([p] for p in encode_definition(definition))]})


def without_places(value):
    if isinstance(value, dict):
        return {key: without_places(item) for key, item in value.items() if key not in ("file", "line", "source")}
    return [without_places(item) for item in value] if isinstance(value, list | tuple) else value


def test_our_workbook_gives_the_same_model_back(load, write, tmp_path):
    write("x.txt", samples.COVARIATES)
    base = samples.PROJECT.replace('"phi"', '"phi"\nper_unit_time = true\ncovariates = "x.txt"')
    project = load(RICH, base.replace("[data]", "[data]\nintervals = [1, 2, 0.5]\nage_at_marking = [0, 1]"))
    book = own_workbook(tmp_path / "m.xlsx", definition_of(project, (0.1, 1 / 3)))
    (tmp_path / "x.txt").unlink()
    again = load_project(import_esurge(book).project)
    expected = msgspec.structs.replace(project.models[0], start=(0.1, 1 / 3))
    assert without_places(msgspec.to_builtins(again.models[0])) == without_places(msgspec.to_builtins(expected))
    assert again.histories.fingerprint == project.histories.fingerprint


def test_fit_import_and_refit_agree_after_the_folder_has_moved(load, tmp_path, tmp_path_factory, esurge):
    def fitted(project):
        result = esurge("fit", project, "--json", "--jobs", 1)
        assert result.exit_code == 0, result.stderr
        return json.loads(result.stdout)["models"][0]

    more = """[covariates]\nrain = [0.5, -1, 2]\n[fit]\nc_hat = 1.5
[[model]]\nname = "phi(sex+rain)/p"\ngemaco.phi = "g(female, male)+x(rain)"\nfix = "p: t(3) = 0.5"
"""
    first = fitted(load(more).path)
    moved = shutil.move(tmp_path, tmp_path_factory.mktemp("elsewhere") / "moved")
    (book,) = (path for path in (moved / "results").glob("*.xlsx") if path.stem != "models")
    imported = import_esurge(book, out=moved / "again")
    assert imported.models[0].agrees
    assert import_esurge(book.with_suffix(".out"), out=moved / "report").models[0].agrees
    second = fitted(imported.project)
    assert (second["name"], second["rank"]) == (first["name"], first["rank"])
    assert second["qaic"] == pytest.approx(first["qaic"], abs=1e-6)
    for old, new in zip(first["betas"], second["betas"], strict=True):
        assert (new["name"], new["fixed"]) == (old["name"], old["fixed"])
        assert [new["estimate"], new["se"]] == pytest.approx([old["estimate"], old["se"]], abs=1e-4)


def test_an_ivfv_file_comes_back_as_rules(load, write, tmp_path):
    write("m.fix", samples.IVFV)
    project = load('[[model]]\nivfv = "m.fix"')
    model = only_model(import_esurge(own_workbook(tmp_path / "m.xlsx", definition_of(project, (-0.5, 0, 0.25)))))
    assert build_design(model).betas == build_design(project.models[0]).betas


def test_a_long_definition_is_cut_where_cells_keep_it(load):
    definition = definition_of(load(f'[shortcuts]\nlong = "{"t(1)   +  " * 9000}t"'), (-1.5,) * 3000)
    pieces = encode_definition(definition)
    assert len(pieces) > 3
    assert all(len(piece) < 32_767 and piece == piece.strip() and piece[0] not in "=+-@'#" for piece in pieces)
    assert decode_definition(pieces, "m.xlsx") == definition
    with pytest.raises(InputError, match="damaged"):
        decode_definition(pieces[:-1], "m.xlsx")
    with pytest.raises(InputError, match="Update"):
        decode_definition(['{"format": 2}'], "m.xlsx")


@pytest.mark.parametrize(
    ("file", "data", "deviances"),
    [
        ("Model8_no_t.xls", "HC1111MF.inp", [14600.923]),
        ("Model8_no_t.out", "HC1111MF.inp", [14600.923]),
        ("July_13_males_all_morphs.mod", "HC_age_males_sat_ind_fad.inp", [12832.707839, 12847.772279]),
    ],
)
def test_esurges_own_files(reference, tmp_path, file, data, deviances):
    imported = import_esurge(reference / "ruff-files" / file, data=reference / "data" / data, out=tmp_path)
    assert [model.deviance for model in imported.models] == pytest.approx(deviances, abs=0.001)
    assert [step.name for step in load_project(tmp_path).models[0].steps] == ["IS", "p", "s", "E"]
    assert imported.needs == ()


def from_first_occasion(seen_once):
    """The deviance of `samples.DATA` if all are there on the first occasion, by summing over the time of death."""

    def probability(history, survival, detection=DETECTION):
        seen = [expit(detection if code == "1" else -detection) for code in history]
        ends = range(max(history.rfind("1"), 0), 4)
        return sum(survival**end * (1 - survival * (end < 3)) * math.prod(seen[: end + 1]) for end in ends)

    return -2 * sum(
        count * math.log(probability(history, expit(beta)) / (1 - seen_once * probability("0000", expit(beta))))
        for history, counts in samples.HISTORIES.items()
        for beta, count in zip(SURVIVAL, counts, strict=True)
    )


def conditioned(code, deviance):
    return report(FREE, deviance, conditioning=code).replace("firste+nexte", "i")


@pytest.mark.parametrize("code", [1, 2])
@pytest.mark.parametrize("reading", ["seen once", "first occasion"])
def test_the_deviance_tells_what_a_conditioning_code_means(write, code, reading):
    imported = import_esurge(write("m.out", conditioned(code, from_first_occasion(reading == "seen once"))))
    assert only_model(imported).conditioning == reading and imported.models[0].agrees
    assert f'conditionality {code} is read as conditioning = "{reading}"' in imported.warnings[0]


@pytest.mark.parametrize(("code", "reading"), [(1, "seen once"), (2, "first occasion")])
def test_a_conditioning_that_the_deviance_does_not_confirm_is_to_be_checked(write, code, reading):
    imported = import_esurge(write("m.out", conditioned(code, 5)))
    assert only_model(imported).conditioning == reading and "Check `conditioning`" in imported.needs[0]


@pytest.mark.parametrize(("version", "reading"), [("0.1.0", "first occasion"), ("0.2.0", "seen once")])
def test_our_own_reports_keep_the_codes_of_their_version(write, version, reading):
    imported = import_esurge(write("m.out", conditioned(1, 5).replace("E-SURGE V 2.2.3", f"esurge-py V {version}")))
    assert only_model(imported).conditioning == reading and imported.needs == ()


def test_a_workbook_that_is_no_models_says_so(tmp_path):
    with pytest.raises(InputError, match=r"(?s)not a model's workbook from E-SURGE.*esurge new"):
        import_esurge(save_workbook(tmp_path / "birds.xlsx", {"Info": [["ch"], ["0101"]]}))
    sheets = samples.esurge_sheets(FREE, 1)
    del sheets["Beta"]
    with pytest.raises(InputError, match="lacks E-SURGE's sheet 'Beta'"):
        import_esurge(save_workbook(tmp_path / "m.xlsx", sheets))


def test_numbers_after_the_counts_are_individual_covariates(write):
    write("birds.inp", samples.DATA.replace(";", " 2;"))
    expected = cjs_deviance(lambda *_: expit(0.8), expit(DETECTION))
    imported = import_esurge(write("m.out", report([0.4, DETECTION], expected, sentence="xind", fixed=[(2, 1)])))
    assert imported.models[0].agrees


def test_a_repeated_label_stays_in_esurges_columns(write, tmp_path, esurge):
    project = import_esurge(write("m.pat", samples.GEPAT), data=tmp_path / "birds.inp").project
    assert esurge("fit", project, "--max-iterations", 0, "--no-hessian", "--jobs", 1).exit_code == 0
    results = project.with_name("results")
    rows = openpyxl.load_workbook(results / "model.xlsx")["Parameters"].values
    assert {(row[0], row[6], row[12]) for row in rows if row[0] == "  T"} == {("  T", 1, "T"), ("  T", 2, "T2")}
    assert " For Transition:  T - Step 2 " in (results / "model.out").read_text(encoding="utf-8")
