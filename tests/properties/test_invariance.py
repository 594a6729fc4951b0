"""How a study is written down changes none of any command's numbers."""

from collections import Counter
from contextlib import suppress
from functools import cache

import pytest
from hypothesis import Phase, example, given, settings
from hypothesis import strategies as st

import esurge_py
from esurge_py.commands.abundance import abundance
from esurge_py.errors import InputError
from esurge_py.project.templates import TEMPLATES
from tests.properties.studies import GROUPS, Study, Variant

# The searches stop within about 1e-6 of the best deviance, and so within about 1e-3 standard errors of the optimum.
CLOSE = {"rel": 1e-3, "abs": 2e-4}
VALUES = ("estimate", "se", "lower", "upper", "status")
SEEDED = {"derandomize": True, "database": None, "deadline": None, "phases": (Phase.explicit, Phase.generate)}
ROWS_AND_UNITS = {
    "shuffle": st.integers(0, 1000),
    "split": st.booleans(),
    "time_unit": st.sampled_from([1, 1 / 12, 365, 8760]),
    "covariate_unit": st.sampled_from([1, 1e-4, 1e3]),
    "covariate_origin": st.sampled_from([0, 2000]),
}
LAYOUT = dict.fromkeys(("swap_groups", "reorder_states", "empty_group", "empty_occasion", "intercepts"), st.booleans())
EVERYTHING = Variant(1, True, True, True, 365, 1e3, 2000, True, True, True)


def variants(changes):
    return st.fixed_dictionaries(changes).map(lambda chosen: Variant(**chosen))


@pytest.fixture(scope="module")
def numbers(tmp_path_factory):
    """A function of a template, a variant, and a function that gives a fitted project's numbers by name."""
    study = cache(lambda template: Study(template, tmp_path_factory.mktemp("plan")))

    @cache
    def fitted(template, variant):
        folder = study(template).write(tmp_path_factory.mktemp("study"), variant)
        assert not esurge_py.fit(folder).failures
        return folder

    return cache(lambda template, variant, read: dict(read(study(template), fitted(template, variant))))


def entries(name, table, keys, columns, occasions=None):
    """Rows of a group or occasion that was added are left out."""
    for row in table.records():
        if row.get("status") == "fixed":  # such a row stands for all groups, and bears the name of the first
            continue
        if row.get("group_name", GROUPS[0]) in GROUPS and row.get("time", row.get("occasion", 1)) <= (occasions or 99):
            yield from (((name, *map(row.get, keys), column), row[column]) for column in columns)


def first_cell(study):
    """A selection of one probability of the step that has the covariate, and of one group."""
    rows = [row.split() for row in study.step["pattern"].strip().splitlines()]
    row, column = next((i, j) for i, own in enumerate(rows, 1) for j, sign in enumerate(own, 1) if sign.isalpha())
    if study.step["name"] == "r":  # its first free cell is the marking
        row, column = 2, 3
    return f"{study.step['name']}: f({row}).to({column}).t(2).a(2).g(north)"


def estimates(study, folder):
    model, step = study.tables["model"][0]["name"], study.step["name"]
    states, cell = study.tables["structure"]["states"], first_cell(study)
    yield from entries(
        "compare", esurge_py.compare(folder)["models"], ["model"], ("rank", "deviance", "qaicc", "weight")
    )
    derived = esurge_py.derive(folder, {"odds": f"[{cell}] / (1 - [{cell}])"}, model=model)
    yield from entries("derive", derived["values"], ["name"], VALUES)
    averages = esurge_py.average(folder, f"{step}: t(2)")["averages"]
    yield from entries("average", averages, ("from", "to", "age", "group_name"), VALUES)
    decoded = esurge_py.decode(folder, model=model, weight={states[0]: 1.5})
    columns = [f"n_{state}" for state in states]
    yield from entries("decode", decoded["numbers"], ("group_name", "occasion"), columns, study.occasions)
    sums = Counter()
    for path, history in ((row, row["history"][: study.occasions]) for row in decoded["histories"].records()):
        sums["expected", path["group_name"], history] += path["expected"]
    yield from sums.items()
    with suppress(InputError):  # a model that cannot give it must refuse every time
        for name, table in abundance(folder, model=model).tables.items():
            yield from entries(name, table, ("group_name", "time", "state_name"), VALUES, study.occasions)
    tests = esurge_py.gof(folder)
    yield "c_hat", tests.values["c_hat"]
    for row in tests["tests"].records():
        if row["group"] is None:
            yield from ((("gof", row["test"], column), row[column]) for column in ("statistic", "df"))


def searches_and_simulations(study, folder):
    model = study.tables["model"][0]["name"]
    profiled = next(iter(esurge_py.profile(folder, first_cell(study), model=model).tables.values()))
    yield from entries("profile", profiled, [], ("lower", "upper"))
    test = esurge_py.gof(folder, model=model, bootstrap=2)["bootstrap_test"]
    yield from entries("gof", test, [], ("deviance", "simulated_mean"))
    for method in ("parametric", "animals"):
        table = esurge_py.bootstrap(folder, model=model, method=method, replicates=2)["parameters"]
        own = type(table)(table.columns, tuple(row for row in table.rows if row[0] == study.step["name"]))
        yield from entries(method, own, ("from", "to", "time", "age", "group"), ("mean", "se"))
    table = esurge_py.study(folder, from_fit=model, replicates=2)["models"]
    yield from entries("study", table, ["model"], ["mean_weight"])


def assert_same(found, expected):
    assert found.keys() == expected.keys()
    close = {key: pytest.approx(own, **CLOSE) if isinstance(own, float) else own for key, own in expected.items()}
    different = [f"{key}: {found[key]}, not {expected[key]}" for key in expected if found[key] != close[key]]
    assert not different, f"{len(different)} of {len(expected)} differ:\n" + "\n".join(different[:6])


@pytest.mark.parametrize("template", TEMPLATES)
@settings(max_examples=2, **SEEDED)
@example(variant=EVERYTHING)
@given(variant=variants(ROWS_AND_UNITS | LAYOUT))
def test_estimates_depend_on_no_order_unit_or_parametrisation(numbers, template, variant):
    assert_same(numbers(template, variant, estimates), numbers(template, Variant(), estimates))


@pytest.mark.parametrize("template", ["cjs", "occupancy", "closed"])
@settings(max_examples=2, **SEEDED)
@example(variant=Variant(1, True, time_unit=365, covariate_unit=1e3, covariate_origin=2000))
@given(variant=variants(ROWS_AND_UNITS))
def test_profiles_and_seeded_simulations_depend_on_no_unit_or_order_of_rows(numbers, template, variant):
    read = searches_and_simulations
    assert_same(numbers(template, variant, read), numbers(template, Variant(), read))


@settings(max_examples=2, **SEEDED)
@example(variant=EVERYTHING)
@given(variant=variants(ROWS_AND_UNITS | LAYOUT))
def test_a_regression_depends_on_none_of_them(tmp_path_factory, variant):
    study, found = Study("cjs", tmp_path_factory.mktemp("plan")), []
    study.tables["model"] = [{"name": "m", "gemaco": {"phi": "i", "p": "firste + nexte.t"}}]
    for own in (Variant(), variant):
        folder = study.write(tmp_path_factory.mktemp("study"), own)
        rows = [f"{time},{(time**2 % 5 + own.covariate_origin) * own.covariate_unit}\n" for time in range(2, 8)]
        (folder / "effort.csv").write_text("time,effort\n" + "".join(rows[:: -1 if own.shuffle else 1]), "utf-8")
        assert not esurge_py.fit(folder).failures
        slope = esurge_py.regress(folder, "p: nexte.t(2:7)", folder / "effort.csv")["coefficients"].records()[1]
        found.append({"p": slope["p"]} | {key: slope[key] * own.covariate_unit for key in ("estimate", "se")})
    assert_same(*found)
