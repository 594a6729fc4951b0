import json

import numpy as np
import pytest

from tests.analysis.gof.studies import simulate

CJS = ("*", "s *\n- *", "* p\n* -")
TWO_STATES = ("i *", "s s *\ns s *\n- - *", "* p -\n* - p\n* - -")
UNCERTAIN = (*TWO_STATES[:2], "* p - p\n* - p p\n* - - -")
MIXTURE = ("i *", "s - *\n- s *\n- - *", "* p\n* p\n* -")
LIVE_DEAD = ("* -", "s * -\n- - *\n- - *", "* p -\n* - r\n* - -")


def write_data(path, events, counts="1"):
    path.write_text("".join(f"{''.join(map(str, row))} {counts};\n" for row in events), encoding="utf-8")
    return path


def project(folder, patterns, events, extra="", counts="1"):
    write_data(folder / "data.inp", events, counts)
    steps = "".join(
        f'[[{block}]]\nname = "{name}"\npattern = """\n{pattern}\n"""\n'
        for block, name, pattern in zip(("initial", "transition", "event"), ("pi", "phi", "b"), patterns, strict=True)
    )
    text = f'format = 1\n[data]\nfile = "data.inp"\n{extra}\n{steps}[[model]]\nname = "m"\n'
    (folder / "project.toml").write_text(text, encoding="utf-8")
    return folder


@pytest.fixture
def gof(esurge):
    def run(*args):
        result = esurge("gof", *args, "--json")
        assert result.exit_code == 0, result.stderr
        document = json.loads(result.stdout)
        assert all(warning in result.stderr for warning in document["warnings"])
        return document

    return run


def test_totals_agree_with_r2ucare(gof, reference):
    for run in json.loads((reference / "gof" / "expected.json").read_text(encoding="utf-8"))["runs"]:
        tests = {(test["group"], test["test"]): test for test in gof(reference / "gof" / run["project"])["tests"]}
        for want in run["tests"]:
            got = tests[want["group"], want["test"]]
            assert got["df"] == want["df"]
            assert got["statistic"] == pytest.approx(want["statistic"], abs=want.get("tolerance", 0.02))


@pytest.mark.parametrize(
    ("key", "case", "group"),
    [("dipper_Male", "dipper", 1), ("dipper_Female", "dipper", 2), ("geese", "geese", 1)],
)
def test_components_agree_with_r2ucare(gof, reference, key, case, group):
    expected = json.loads((reference / "gof" / "components.json").read_text(encoding="utf-8"))[key]
    components = gof(reference / case, "--details")["components"]
    for test, rows in expected.items():
        ours = [part for part in components if (part["group"], part["test"]) == (group, test)]
        for got, want in zip(ours, rows, strict=True):
            assert got["occasion"] == want.get("occasion", want.get("component"))
            assert got["state"] == (str(want["site"]) if "site" in want else None)
            assert got["df"] == int(want.get("df", want.get("dof", 1)))
            assert (got["p"] is None) == (want["test_perf"] == "None")
            # R2ucare's mixture fits stop short of the optimum; the reference case allows 0.1 for that.
            tolerance = 0.1 if test.startswith("M.") else 1e-3
            assert got["statistic"] == pytest.approx(float(want["stat"]), abs=tolerance)
            if "signed_test" in want:
                # R2ucare takes the root of the rounded statistic, so only its sign adds anything.
                root = np.sign(float(want["signed_test"])) * got["statistic"] ** 0.5
                assert (got["signed"] or 0) == pytest.approx(root, abs=1e-9)


def test_the_ruffs_get_the_c_hat_of_their_e_surge_analysis(gof, reference):
    sums = gof(reference / "ruff")["sums"]
    (overall,) = (row for row in sums if (row["group"], row["model"]) == (None, "CJS"))
    assert overall["c_hat"] == pytest.approx(1.2626, abs=5e-5)


def test_a_mixture_fit_passes_a_local_maximum(gof, reference):
    """R2ucare gives 16.78 for most seeds, and 5.07, with the higher likelihood, for a few."""
    document = gof(reference / "geese", "--data", reference / "data" / "sooty.inp", "--details")
    (part,) = (part for part in document["components"] if (part["test"], part["occasion"]) == ("M.ITEC", 5))
    assert part["statistic"] == pytest.approx(5.07, abs=0.01)


def test_json_has_groups_sums_and_advice(gof, tmp_path):
    document = gof(project(tmp_path, CJS, simulate(1, transients=0.3), "groups = 2", counts="1 1"))
    assert document["data"] == {"occasions": 6, "groups": 2, "individuals": 4000}
    tests = {(test["group"], test["test"]): test["statistic"] for test in document["tests"]}
    assert tests[None, "overall"] == pytest.approx(2 * tests[2, "overall"])
    sums = {row["model"]: row["statistic"] for row in document["sums"] if row["group"] is None}
    assert sums["transient"] == pytest.approx(tests[None, "overall"] - tests[None, "3.SR"])
    assert "transients" in document["templates"]
    assert not document["warnings"]


def test_text_shows_names_as_written_and_every_number(esurge, gof, tmp_path):
    folder = project(tmp_path, CJS, simulate(1, occasions=20), 'groups = ["[/bold]", ":bird:"]', counts="1 2")
    text = esurge("gof", folder, "--details").stdout
    assert "Group 1: [/bold]" in text
    assert "Group 2: :bird:" in text
    assert text.isascii()
    assert max(map(len, text.splitlines())) < 80
    document = gof(folder, "--details")
    assert all(f"{row['statistic']:.3f}" in text for row in document["tests"] + document["components"] if row["df"])
    assert text.count("never") == 2


def test_data_replaces_the_file(gof, tmp_path):
    other = write_data(tmp_path / "other.inp", simulate(2, 50))
    assert gof(project(tmp_path, CJS, simulate(1)), "--data", other)["data"]["individuals"] == 50


def test_uncertain_events_are_pointed_out_until_they_are_dealt_with(gof, tmp_path):
    folder = project(tmp_path, UNCERTAIN, simulate(1, 500, states=3))
    document = gof(folder)
    (warning,) = document["warnings"]
    assert "--recode 3=1" in warning
    assert "uncertain-state" in document["templates"]
    for options, states in [("--drop 3", "12"), ("--recode 3=1", "12"), ("--recode 1,2=3", "3")]:
        document = gof(folder, *options.split())
        assert (document["states"], document["warnings"]) == (list(states), [])


def test_hidden_classes_are_not_uncertain_events(gof, tmp_path):
    document = gof(project(tmp_path, MIXTURE, simulate(1, 500)))
    assert (document["model"], document["warnings"]) == ("CJS", [])
    assert "uncertain-state" not in document["templates"]


@pytest.mark.parametrize(("second", "template"), [(1, "live-dead"), (0, "dead-recoveries")])
def test_dead_recoveries_are_pointed_out(gof, tmp_path, second, template):
    folder = project(tmp_path, LIVE_DEAD, np.array([[1, second, 2], [1, 2, 0], [0, 1, 0], [0, 1, 2]] * 9))
    document = gof(folder)
    assert "--drop 2" in document["warnings"][0]
    assert template in document["templates"]
    assert not gof(folder, "--drop", "2")["warnings"]
    assert "recoded as a live sighting" in gof(folder, "--recode", "2=1")["warnings"][0]


def test_occupancy_gets_no_c_hat(gof, reference):
    document = gof(reference / "occupancy")
    assert "first capture" in document["warnings"][-1]
    assert (document["c_hat"], document["templates"]) == (None, ["occupancy", "dynamic-occupancy"])


def test_events_can_be_named(gof, tmp_path):
    names = '[structure]\nevents = ["unseen", "north", "south"]'
    assert gof(project(tmp_path, TWO_STATES, simulate(1, 99, states=2), names), "--drop", "north")["states"] == ["2"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--recode 2", "OLD=NEW"),
        ("--recode 7=1", "no event '7'"),
        ("--recode 0=1", "not seen"),
        ("--recode 2=1 --drop 2", "two ways"),
        ("--data absent.inp", "absent.inp"),
    ],
)
def test_bad_options(esurge, tmp_path, options, message):
    result = esurge("gof", project(tmp_path, TWO_STATES, simulate(1, 99, states=2)), *options.split())
    assert result.exit_code == 2
    assert message in result.stderr


def test_a_project_with_no_data(esurge, tmp_path):
    path = project(tmp_path, CJS, []) / "project.toml"
    path.write_text(path.read_text("utf-8").replace('file = "data.inp"', "occasions = 5"), "utf-8")
    result = esurge("gof", path)
    assert result.exit_code == 2
    assert "--data" in result.stderr
