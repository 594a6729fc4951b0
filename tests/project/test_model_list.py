import pytest

from esurge_py.analysis.table import Table
from esurge_py.errors import InputError
from esurge_py.reports.summary import with_remarks
from tests.project.samples import save_workbook

FIX = "p: t(2;3) = 0; beta(1) = real(-2)"
ROWS = [
    ["Model", "PHI", "fix", "start", "effects", "c-hat"],
    ["constant", "", "", "0.5 -1 2", "", "1.5"],
    ["flood", "t(1, 2 3)", FIX, "Constant", "rain; time", ""],
]
TEXTS = {
    "bars": "\n".join(" | ".join(row) for row in ROWS),
    "tabs": "\n".join("\t".join(row) for row in ROWS),
    "csv": "\n".join(",".join(f'"{cell}"' for cell in row) for row in ROWS),
    "semicolons": "\n".join(";".join(f'"{cell}"' for cell in row) for row in ROWS).replace(".", ","),
}


@pytest.mark.parametrize("kind", [*TEXTS, "xlsx"])
def test_every_kind_of_list_gives_the_same_models(load, write, tmp_path, kind):
    if kind == "xlsx":
        rows = [[cell.replace("0; ", "0\n") for cell in row] for row in ROWS]
        path = save_workbook(tmp_path / "list.xlsx", {"models": [["Birds"], ["# a note"], *rows]})
    else:
        path = write("list.txt", f"Birds\n# a note\n{TEXTS[kind]}\n")
    constant, flood = load('[fit]\nc_hat = 2\n[[model]]\nname = "replaced"', models=path).models
    assert (constant.name, constant.start, constant.options.c_hat) == ("constant", (0.5, -1, 2), 1.5)
    assert (flood.start, flood.options.c_hat, flood.effects) == ("constant", 2, ("rain", "time"))
    assert [model.steps[1].sentence.text for model in (constant, flood)] == ["i", "t(1, 2 3)"]
    assert [rule.text for rule in flood.fix] == ["p: t(2;3) = 0", "beta(1) = real(-2)"]
    assert {(s.file, s.line) for s in (flood.origin, flood.steps[1].sentence, *flood.fix)} == {(str(path), 5)}


def test_a_list_as_r_writes_it(load, write):
    text = '"","model","phi","c_hat","Notes"\n"1","a",NA,NA,"best so far"\n"2","b","t",2,NA\n'
    models = load(models=write("list.csv", text)).models
    assert [(m.name, m.steps[1].sentence.text, m.options.c_hat) for m in models] == [("a", "i", 1), ("b", "t", 2)]


def test_the_users_own_columns_are_kept_as_remarks(load, write):
    text = "K,model,phi,Bemerkung,QAICc\n,,,,(units)\n2,a,i,das Nullmodell,\n7,b,t,,512.3,,ask again\nTotal,,,,\n"
    project = load(models=write("list.csv", text))
    assert [model.name for model in project.models] == ["a", "b"]
    assert project.remarks == {"K": {"a": "2", "b": "7"}, "Bemerkung": {"a": "das Nullmodell"}, "QAICc": {"b": "512.3"}}
    table = with_remarks(Table.of({"model": ["b", "a"], "qaicc": [1.0, 2.0]}), project.remarks)
    assert table.records()[0] == {"model": "b", "qaicc": 1, "K": "7", "Bemerkung": None, "QAICc (model list)": "512.3"}


def test_the_list_may_follow_a_sheet_of_notes(load, tmp_path):
    path = save_workbook(tmp_path / "list.xlsx", {"notes": [["To do"]], "list": [["model", "phi"], ["a", "t"]]})
    assert load(models=path).models[0].steps[1].sentence.text == "t"


def test_a_model_may_have_a_number_for_its_name(load, write):
    assert load(models=write("list.txt", "model|start\n1|\n2|1\n")).models[1].start == "1"


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        ("name|phi\na|t", 1, "column 'model'"),
        ("model|phi", 1, "no models"),
        ("model|phy\na|t", 1, "Did you mean 'phi'"),
        ("model|pih\na|flood", 1, "Did you mean 'pi' or 'phi'"),
        ("model|pp\na|flood", 1, "Did you mean 'p'"),
        ("model|strat\na|b", 1, "Did you mean 'start'"),
        ("model|survival\na|t\nb|g.t(1 2)", 1, "holds sentences"),
        ("model|phi|PHI\na|t|g", 1, "two columns"),
        ("model|phi\na|t\n|g", 3, "no name"),
        ("model|phi\na|t\na|g", 3, "two models"),
        ("model|phi\na|t|g", 2, "no heading"),
        ("model,phi,p\na,t(1,2)", 2, "later cell"),
        ("model|c_hat\na|0", 2, "above 0"),
        ("model|start\na|a", 2, "itself"),
    ],
)
def test_faults(load, write, text, line, words):
    path = write("list.txt", text)
    with pytest.raises(InputError, match=words) as caught:
        load(models=path)
    assert (caught.value.place.file, caught.value.place.line) == (str(path), line)


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("Nr;Modell;phi;Notes\n1;a;i;x\n2;b;t;y\n", "'Modell' is read as the models' names"),
        ("#,model,phi\n1,a,i\n#,old,t\n2,b,t\n", ""),
        ("model,phi,\na,i,交換\nb,t,512.3\n", "no heading: column 3"),
    ],
)
def test_lists_in_the_users_own_layout(load, write, text, warning):
    project = load(models=write("list.csv", text))
    assert [(model.name, model.steps[1].sentence.text) for model in project.models] == [("a", "i"), ("b", "t")]
    assert warning in " ".join(project.warnings)


def test_a_last_name_that_stands_apart_may_be_a_remark(load, write):
    assert "line 4 is read as a model" in load(models=write("list.csv", "model,phi\na,t\n\nto do\n")).warnings[0]
