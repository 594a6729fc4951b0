import pickle
import subprocess
import sys

import pytest

from esurge_py.errors import InputError
from esurge_py.project.load import load_project
from esurge_py.project.schema import FitTable
from esurge_py.project.spec import FitOptions
from tests.project.samples import COVARIATES, DATA, GEPAT, IVFV, PROJECT, SHORTCUTS

NO_STEPS = "format = 1\n[data]\noccasions = 4\n"
MIXTURE = """
pattern.pi = "i *"
pattern.phi = "s - *\\n- s *\\n- - *"
pattern.p = "* p\\n* p\\n* -"
"""


def sentences(model):
    return [step.sentence.text for step in model.steps]


def test_defaults(load):
    project = load()
    (model,) = project.models
    assert (model.name, model.states, model.events) == ("model", ("1", "2"), ("1", "2"))
    assert sentences(model) == ["i", "i", "firste+nexte"]
    assert (model.sampling.occasions, model.sampling.groups) == (4, ("male", "female"))
    assert (project.histories.individuals, project.codes) == (30, ("0", "1"))
    assert model.options == FitOptions()
    assert pickle.loads(pickle.dumps(model)) == model


@pytest.mark.parametrize(
    ("conditioning", "sentence", "individuals"),
    [("First Capture", "firste+nexte", 30), ("first_occasion", "i", 33), ("SEEN ONCE", "i", 30)],
)
def test_conditioning_decides_the_default_sentence_and_the_unseen(load, write, conditioning, sentence, individuals):
    write("birds.inp", DATA + "0000 1 2;\n")
    project = load(f'[Structure]\nConditioning = "{conditioning}"')
    assert (sentences(project.models[0])[2], project.histories.individuals) == (sentence, individuals)


def test_every_source_knows_its_line(load):
    more = '''[shortcuts]  # "not = a string
"two words" = 't(1, 2 3)'
[covariates]
rain = { values = [1, 2], along = "t(1_2)" }
[derived]
life = """\\
   -1/log(phi)"""
[fit]
fix = "beta(1) = 1"
[[model]]
name = "a"
gemaco = { p = "firste+nexte.g" }
fix = [  # ]
  "phi: t(1) = 0",

  \'\'\'
p: t(2) = 1\'\'\',
]
[[model]]
NAME = "b"
[model.gemaco]
PHI = ["g",
  """
  t"""]
'''
    project = load(more)
    lines = (PROJECT + more).split("\n")
    sources = [project.derived["life"]]
    for model in project.models:
        sources += [model.origin, *model.fix, *model.shortcuts.values(), model.steps[0].covariates[0].along]
        sources += [step.pattern.source for step in model.steps]
    sources += [project.models[0].steps[2].sentence, *(m.steps[1].sentence for m in project.models[1:])]
    for source in sources:
        assert source.file == str(project.path)
        assert source.text.split("\n")[0] in lines[source.line - 1]
    assert [rule.line for rule in project.models[0].fix] == [32, 37, 40]
    assert [model.origin.line for model in project.models] == [34, 43, 43]
    assert [model.steps[1].sentence.line for model in project.models[1:]] == [45, 47]


def test_bad_sentences_are_left_to_the_design(load):
    assert sentences(load('[[model]]\ngemaco.phi = "t(("\nfix = ["?"]').models[0])[1] == "t(("


def test_grid_names_follow_the_steps(load):
    project = load(
        '[[model]]\nname = "m"\ngemaco.p = ["i", "t"]\ngemaco.phi = ["i", "g +  t"]\nstart = "m phi(i) p(i)"\n'
        '[[model]]\ngemaco.phi = "g"'
    )
    names = ["m phi(i) p(i)", "m phi(i) p(t)", "m phi(g + t) p(i)", "m phi(g + t) p(t)", "phi(g)"]
    assert [model.name for model in project.models] == names
    assert [model.start for model in project.models] == [None, *[names[0]] * 3, None]
    assert sentences(project.models[2]) == ["i", "g +  t", "i"]
    assert project.select(["m"]) == project.models[:4]
    assert project.select(["PHI(g)", names[1]]) == (project.models[1], project.models[4])
    assert project.select([]) == project.models
    with pytest.raises(InputError, match=r"Did you mean 'phi\(g\)'"):
        project.select(["phi(f)"])


def test_a_model_overrides_the_project(load, write):
    write("birds.inp", DATA.replace(";", " 20.5;"))
    base = PROJECT.replace("[data]", '[data]\ncovariates = "mass"\nintervals = [1, 2, 0.5]\nage_at_marking = [0, 2]')
    more = (
        '[structure]\nstates = ["alive", "dead"]\nevents = ["no", "yes"]\nage_classes = 2\n'
        '[shortcuts]\nk = "t"\nj = "g"\n[fit]\nc_hat = 2\nstarts = 3\nat = { MASS = [100, 120] }\n'
        '[[model]]\nname = "plain"\n[[model]]\nname = "other"\nstarts = "Auto"\nhessian = false\nlink = "identity"\n'
        f'age_classes = 3\nshortcuts.k = "a"\neffects = ["x"]\nstart = [1, 2.5]{MIXTURE}'
    )
    plain, other = load(more, base).models
    assert plain.options == FitOptions(c_hat=2.0, starts=3, at={"mass": (100.0, 120.0)})
    assert other.options == FitOptions(c_hat=2.0, hessian=False, at={"mass": (100.0, 120.0)})
    assert (plain.states, other.states, other.events) == (("alive", "dead"), ("1", "2", "3"), ("no", "yes"))
    assert (plain.age_classes, other.age_classes, plain.link, other.link) == (2, 3, "logit", "identity")
    assert {name: source.text for name, source in other.shortcuts.items()} == {"k": "a", "j": "g"}
    assert (other.effects, other.start) == (("x",), (1.0, 2.5))
    assert (plain.sampling.intervals, plain.sampling.age_at_marking) == ((1, 2, 0.5), (0, 2))


def test_the_schema_has_every_fit_option():
    assert set(FitTable.__struct_fields__) == {*FitOptions.__struct_fields__, "fix"}


def test_esurge_files_are_read_in_place(load, write):
    for name, text in {"m.pat": GEPAT, "S.TXT": SHORTCUTS, "x.txt": COVARIATES, "m.fix": IVFV}.items():
        write(name, text)
    project = load(
        "[structure]\ngepat = 'C:\\old\\m.pat'\nshortcuts = 's.txt'\ncovariates.transition = 'x.txt'\n"
        "per_unit_time = ['t']\n[covariates]\nrain = [4, 5]\n[[model]]\nivfv = 'm.fix'",
        NO_STEPS,
    )
    (model,) = project.models
    assert project.histories is None
    assert [(step.name, step.per_unit_time) for step in model.steps] == [
        ("IS", False),
        ("T", True),
        ("T2", False),
        ("E", False),
    ]
    assert [c.values for c in model.steps[2].covariates] == [(0.5, 1.5, -2.5), (7.5, 8.5), (4, 5)]
    assert [c.name for c in model.steps[3].covariates] == ["rain"]
    assert (model.shortcuts["late"].text, model.shortcuts["late"].line) == ("[t(2)]&[t(3)]", 3)
    assert (model.steps[2].pattern.source.line, model.ivfv.flags) == (14, (0, 2, 1))
    assert "beside the project is used" in project.warnings[0]


def test_a_folder_and_another_data_file(write, tmp_path):
    write("Project.toml", PROJECT.replace("birds.inp", "gone.inp"))
    other = write("other.inp", "11 1 2;\n")
    project = load_project(tmp_path, data=other)
    assert (project.data_path, project.models[0].sampling.occasions) == (other, 2)


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        ("format = 1", "", None, "format = 1"),
        ("format = 1", "format = 2\nnovel = 1", 1, "Update"),
        ("format = 1", "format = true", 1, "whole number"),
        ('"birds.inp"', '"C:\\data\\birds.inp"', 4, "forward slashes"),
        ('"birds.inp"', '"field\\birds.inp"', 4, "forward slashes"),
        ('"birds.inp"', "“birds.inp”", 4, "plain quotes"),
        ('"birds.inp"', '"bird.inp"', 4, "Did you mean 'birds.inp'"),
        ('"birds.inp"', "birds.inp", 4, "between quotes"),
        ('file = "birds.inp"', "", 3, "names no data file"),
        ("groups", "grups", 5, "Did you mean 'groups'"),
        ("groups", "states", 5, "Move it to [structure]"),
        ('"female"', '"male"', 5, "twice"),
        ("[data]", "[data]\nintervals = [1, 1]", 4, "have 3 intervals"),
        ("[data]", "[data]\nintervals = [1,5, 1, 1]", 4, "with a point"),
        ("[data]", "[data]\nintervals = [1,\n -1, 1]", 5, "item 2 of `data.intervals` must be a number"),
        ("[data]", "[data]\nage_at_marking = [1]", 4, "groups is 2"),
        ("[data]", "[data]\noccasions = 99999", 4, "limit"),
        ('"*"', '"i *"', 9, "leaves out the dead one"),
        ('"*"', '"*\\n*"', 9, "single row"),
        ("phi *\n-   *", "phi * -\n- * -", 14, "Give it 2 columns"),
        ("* p\n* -", "* p", 21, "Give it 2 rows"),
        ("* p\n* -", "* p\n* *", 22, "2 '*' cells"),
        ('"*"', '"*\\n\\n* -"', 9, "row 2"),
        ('name = "p"', 'name = "phi"', 19, "two steps"),
        ('name = "p"', 'name = "p(t)"', 19, "name of a step"),
        ('name = "p"', "per_unit_time = true", 19, "only a transition"),
        ('pattern = "*"', "", 7, "has no `pattern`"),
        ('[[initial]]\nname = "pi"\npattern = "*"', "", None, "no initial step"),
    ],
)
def test_faults_in_the_basic_tables(load, old, new, line, words):
    with pytest.raises(InputError) as caught:
        load(base=PROJECT.replace(old, new))
    assert words in str(caught.value)
    assert caught.value.place.line == line
    assert caught.value.place.file.endswith("project.toml")


@pytest.mark.parametrize(
    ("more", "line", "words"),
    [
        ("[fit]\nc_hat = 1,5", 25, "decimal comma"),
        ("[fit]\nc_hat = .5", 25, "Write 0.5"),
        ('[fit]\nc_hat = "1,5"', 25, "no quotes"),
        ("[fit]\nc_hat = nan", 25, "finite"),
        ("[fit]\nc_hat = 1\nC_HAT = 2", 26, "twice"),
        ("[fit]\nc_hat = 1\nc_hat = 2", 26, "twice"),
        ("[fit]\nhessian = FALSE", 25, "lower case"),
        ("[fit]\nstarts = 0", 25, '"auto"'),
        ("[fit]\nat.mass = [1]", 25, "no individual covariates"),
        ("[covariates]\nrain = [0,5, 1,5]", 25, "decimal commas"),
        ("[covariates]\nrain = [1, 2,\n 3, inf]", 26, "item 4"),
        ("[covariates]\nrain = [1, –2]", 25, "dash"),
        ("[covariates]\nrain = [1,\n2,\n", 25, "TOML"),
        ("[covariates]\nrain = c(1, 2)", 25, "square brackets"),
        ('[structure]\nstates = ["alive"]', 25, "dead state last"),
        ('[structure]\nevents = ["a", "b", "c"]', 25, "have 2 events"),
        ("[structure]\ncodes = [0, 1, 2]", 25, "have 2 events"),
        ('[structure]\nlink = "logt"', 25, "Did you mean 'logit'"),
        ('[structure]\ngepat = "m.pat"', 25, "given twice"),
        ('[structure]\nper_unit_time = ["phy"]', 25, "Did you mean 'phi'"),
        ('[[model]]\nphi = "t"', 25, "gemaco.phi"),
        ('[[model]]\ngemaco = "t"', 25, "Name the step"),
        ('[[model]]\ngemaco.phy = "t"', 25, "Did you mean 'phi'"),
        ("[[model]]\ngemaco.phi = []", 25, "empty"),
        ('[[model]]\npattern.pi = "i *"', 25, "Give it 1 column"),
        ('[[model]]\nname = "a"\n[[model]]\nname = "a"', 27, "first is on line 25"),
        ('[[model]]\nname = "time"\n[[model]]\nname = "b"\nstart = "tim"', 28, "Did you mean 'time'"),
        ('[[model]]\nname = "a"\nstart = "b"\n[[model]]\nname = "b"\nstart = "a"', 26, "a -> b -> a"),
        ("[[model]]\n" + "".join(f"gemaco.{s} = {['i'] * 99}\n" for s in ("pi", "phi", "p")), 24, "models"),
        ("x = [" + "1," * 200_000, 24, "keys and values"),
        ("x = " + "[" * 9999, 24, "nested"),
        ("x" + ".x" * 9999 + " = 1", 24, "nested"),
    ],
    ids=lambda value: str(value)[:40],
)
def test_faults_in_the_other_tables(load, more, line, words):
    with pytest.raises(InputError) as caught:
        load(more)
    assert words in str(caught.value)
    assert caught.value.place.line == line
    assert caught.value.remedy


def test_every_model_needs_an_event_for_every_code(load, write):
    write("birds.inp", DATA + "1020 1 1;\n")
    with pytest.raises(InputError, match="'two' has no event for this code") as caught:
        load('[[model]]\nname = "two"\n[[model]]\npattern.p = "* p p\\n* - -"')
    assert (caught.value.place.line, caught.value.place.start) == (7, 2)


def test_loading_leaves_the_heavy_libraries_alone(load, write):
    paths = str(load().path), str(write("list.txt", "model|phi\na|t\n"))
    script = (
        "import sys; from esurge_py.project.load import load_project\n"
        "load_project(sys.argv[1], models=sys.argv[2])\n"
        "print(*{'numba', 'openpyxl', 'xlrd', 'tomlkit', 'scipy'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script, *paths]).strip() == b""


def test_the_reference_projects_load(reference):
    projects = {path.parent.name: load_project(path) for path in reference.glob("*/project.toml")}
    goose = projects["snow-goose"].models[1]
    assert [step.name for step in goose.steps] == ["IS", "IS2", "IS3", "IS4", "C", "S", "E", "E2"]
    assert (len(goose.states), len(goose.shortcuts), goose.ivfv.counts) == (21, 12, (6, 17, 240))


def test_a_project_as_it_is_pasted_from_a_web_page(load):
    pasted = "```toml\n" + PROJECT.replace(" = ", "\u00a0= ").replace("1\n", '"1"\n', 1)
    project = load('[fit]\nc_hat = "1.5"\n[[model]]\nname = "e\u0301te\u0301"\n```\n', base=pasted)
    assert [(model.name, model.options.c_hat) for model in project.models] == [("\u00e9t\u00e9", 1.5)]


def test_a_project_in_a_code_page(write, tmp_path):
    text = PROJECT.replace('"male"', '"самцы"')
    (tmp_path / "project.toml").write_bytes(text.encode("cp1251"))
    assert "save it as UTF-8" in load_project(tmp_path).warnings[0]
    (tmp_path / "project.toml").write_bytes(text.replace("[data]", '[data]\nencoding = "cp1251"').encode("cp1251"))
    project = load_project(tmp_path)
    assert (project.histories.group_names[0], project.warnings) == ("самцы", ())
