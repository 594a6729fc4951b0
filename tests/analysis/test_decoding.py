"""Decoding against a sum over every path, in a model whose matrices are written out here from the betas."""

import csv
import json
import re
from itertools import product

import numpy as np
import pytest
from msgspec.structs import replace
from scipy.optimize import minimize_scalar
from scipy.special import expit

from esurge_py.analysis.decoding import passes
from esurge_py.analysis.decoding.tables import decode_fit
from esurge_py.commands.decode import decode
from esurge_py.commands.fit import fit
from esurge_py.commands.shared.results import Results
from esurge_py.estimation.fit import Redundancy
from tests.support.projects import CJS_STEPS

STATES = ["resting", "breeding", "dead"]
INTERVALS = [1, 0.5, 2, 1]
PROJECT = """
format = 1
[data]
file = "data.inp"
groups = ["male", "female"]
covariates = ["mass"]
intervals = {intervals}
[structure]
states = {states}
conditioning = "{conditioning}"
[[initial]]
name = "pi"
pattern = "i *"
[[transition]]
name = "S"
pattern = "s - *\\n- s *\\n- - *"
gemaco = "a(1,2:4){extra}"
per_unit_time = true
[[transition]]
name = "psi"
pattern = "* m -\\nm * -\\n- - *"
gemaco = "f"
[[event]]
name = "p"
pattern = "* p -\\n* - p\\n* - -"
gemaco = "{detection}"
[[event]]
name = "delta"
pattern = "* - - -\\n- d - *\\n- - d *"
gemaco = "g"
[[model]]
name = "m"
start = {start}
"""
PI, SURVIVAL, PSI, P, DELTA = [0.3], [0.9, 1.7], [-0.6, -1.1], [-0.4, 0.5, -1.0, 0.2, -0.7], [0.8, -0.3]
SLOPE, ROOT_SD = 0.7, 1.1
EXTRAS = {"": [], "+xind(1)": [SLOPE], "+xind(1)+ind": [SLOPE, ROOT_SD], "+random(g)": [ROOT_SD]}
# history, group, count (negative for a removal), mass
ANIMALS = [
    ("13020", 0, 2, 0.5), ("13020", 0, 1, -1.2), ("13020", 1, 1, 0.5), ("03000", 1, 3, 2.0), ("03000", 1, 1, 2.0),
    ("30.30", 0, 1, 0.1), ("0230.", 1, 1, -0.4), ("03300", 0, -2, 1.0), ("03300", 0, 1, 1.0), ("00003", 1, 1, 0.0),
    ("00300", 1, -1, 0.3), (".3003", 0, 1, -2.0), ("30000", 0, 4, 1.5),
]  # fmt: skip


def matrices(history, group, mass, effect, conditioning, extra):
    """The initial vector, and for each occasion from the first the transition into it and its emission."""
    first = min(k for k, code in enumerate(history) if code in "123") if conditioning == "first capture" else 0
    yield first, np.array([expit(PI[0]), expit(-PI[0]), 0])
    for time in range(first, 5):
        step = np.eye(3)
        if time > first:
            logit = SURVIVAL[time - first > 1] + SLOPE * mass * ("xind" in extra) + ROOT_SD**2 * effect
            s, (m1, m2) = expit(logit) ** INTERVALS[time - 1], expit(PSI)
            step = np.array([[s * (1 - m1), s * m1, 1 - s], [s * m2, s * (1 - m2), 1 - s], [0, 0, 1]])
        p, d = 1 if time == first and conditioning == "first capture" else expit(P[time]), expit(DELTA[group])
        events = {"0": [1 - p, 1 - p, 1], "1": [p * d, 0, 0], "2": [0, p * d, 0], "3": [p - p * d, p - p * d, 0]}
        yield step, np.array(events.get(history[time], [1, 1, 1]))


def every_path(animal, effect, conditioning, extra):
    """The first occasion, all paths, and the probability of each together with the history."""
    history, group, count, mass = animal
    (first, initial), *steps = matrices(history, group, mass, effect, conditioning, extra)
    steps = steps[: len(history.rstrip("0.")) - first] if count < 0 else steps
    paths = np.array(list(product(range(3), repeat=len(steps))))
    joint = initial[paths[:, 0]]
    for k, (step, emission) in enumerate(steps):
        joint = joint * step[paths[:, max(k - 1, 0)], paths[:, k]] * emission[paths[:, k]]
    return first, paths, joint


def likeliest_group_effect(group, conditioning, extra):
    def objective(effect):
        own = [animal for animal in ANIMALS if animal[1] == group]
        logs = [abs(animal[2]) * np.log(every_path(animal, effect, conditioning, extra)[2].sum()) for animal in own]
        return effect**2 / 2 - sum(logs)

    return minimize_scalar(objective, tol=1e-10).x


def evaluated(folder, conditioning="first capture", extra=""):
    lines = [f"{h} {count * (g == 0)} {count * (g == 1)} {mass};" for h, g, count, mass in ANIMALS]
    (folder / "data.inp").write_text("\n".join(lines), encoding="utf-8")
    conditioned = conditioning == "first capture"
    start = PI + SURVIVAL + EXTRAS[extra] + PSI + P + DELTA
    detection = "firste+nexte.t" if conditioned else "t"
    text = PROJECT.format(
        intervals=INTERVALS, states=STATES, conditioning=conditioning, extra=extra, detection=detection, start=start
    )
    (folder / "project.toml").write_text(text, encoding="utf-8")
    assert not fit(folder, max_iterations=0, hessian=False).failures
    return folder


@pytest.mark.parametrize(
    ("conditioning", "extra"),
    [
        *(("first capture", extra) for extra in EXTRAS),
        ("first occasion", "+random(g)"),
        ("seen once", ""),
        ("seen once", "+xind(1)+ind"),
    ],
)
def test_everything_equals_a_sum_over_all_paths(tmp_path, conditioning, extra):
    output = decode(evaluated(tmp_path, conditioning, extra), paths=4, weight={"Breeding": 1.5, "dead": -1})
    nodes, weights = np.polynomial.hermite_e.hermegauss(60) if extra.endswith("+ind") else (np.zeros(1), np.ones(1))
    shifts = [likeliest_group_effect(g, conditioning, extra) if "random" in extra else 0 for g in range(2)]
    expected = np.zeros((2, 5, 3))
    for line, (animal, found) in enumerate(zip(ANIMALS, output["paths"].records(), strict=True), 1):
        first, paths, _ = every_path(animal, 0, conditioning, extra)
        shift = shifts[animal[1]]
        joint = weights[:, None] * [every_path(animal, node + shift, conditioning, extra)[2] for node in nodes]
        joint /= joint.sum()
        typical = every_path(animal, nodes @ joint.sum(axis=1) + shift, conditioning, extra)[2]
        best = typical.argmax()
        times = range(first, first + paths.shape[1])
        path = [STATES[paths[best, time - first]] if time in times else None for time in range(5)]
        assert (found["animal"], found["history"], found["count"]) == (f"line {line}", animal[0], abs(animal[2]))
        assert [found[f"t{time + 1}"] for time in range(5)] == path
        assert found["probability"] == pytest.approx(joint[:, best].sum(), abs=1e-6)

        smoothed = np.array([np.bincount(states, joint.sum(axis=0), 3) for states in paths.T])
        rows = [row for row in output["probabilities"].records() if row["line"] == line]
        assert [(row["occasion"], row["path"]) for row in rows] == [(time + 1, path[time]) for time in times]
        assert np.array([[row[f"p_{s}"] for s in STATES] for row in rows]) == pytest.approx(smoothed, abs=1e-6)
        (own,) = (row for row in output["animals"].records() if row["line"] == line)
        assert [own[f"occasions_{s}"] for s in STATES] == pytest.approx(smoothed.sum(axis=0), abs=1e-5)
        assert own["total"] == pytest.approx(joint.sum(axis=0) @ np.array([0, 1.5, -1])[paths].sum(axis=1), abs=1e-5)

        ranked = [row for row in output["best_paths"].records() if row["line"] == line]
        numbers = [paths.tolist().index([STATES.index(row[f"t{time + 1}"]) for time in times]) for row in ranked]
        assert len(set(numbers)) == len(numbers) and [row["rank"] for row in ranked] == [1, 2, 3, 4][: len(ranked)]
        assert typical[numbers] == pytest.approx(np.sort(typical[typical > 0])[::-1][:4], rel=1e-6)
        assert [row["probability"] for row in ranked] == pytest.approx(joint.sum(axis=0)[numbers], abs=1e-6)
        expected[animal[1], times] += abs(animal[2]) * smoothed
    numbers = output["numbers"]
    assert pytest.approx(expected.reshape(-1, 3), abs=1e-5) == np.array([numbers[f"n_{s}"] for s in STATES]).T
    assert numbers["animals"] == pytest.approx(expected.sum(axis=2).ravel())
    assert numbers["group_name"] == ["male"] * 5 + ["female"] * 5


@pytest.mark.parametrize("conditioning", ["first capture", "first occasion", "seen once"])
def test_each_history_has_the_probability_that_its_paths_add_up_to(tmp_path, conditioning):
    rows = decode(evaluated(tmp_path, conditioning))["histories"].records()
    assert (len(rows), sum(row["observed"] for row in rows)) == (11, 20)
    for row in rows:
        animal = row["history"], row["group"] - 1, -1 if row["removed"] else 1, 0
        unseen = re.sub("[123]", "0", row["history"]), row["group"] - 1, 1, 0
        never = every_path(unseen, 0, conditioning, "")[2].sum() if conditioning == "seen once" else 0
        assert row["probability"] == pytest.approx(every_path(animal, 0, conditioning, "")[2].sum() / (1 - never))


def test_an_expected_count_is_the_cohort_times_the_probability(birds):
    rows = decode(birds, model="constant")["histories"].records()
    assert [row["expected"] for row in rows] == pytest.approx([100 * row["probability"] for row in rows])


def test_chunks_change_nothing(tmp_path, monkeypatch):
    whole = decode(evaluated(tmp_path, extra="+xind(1)+ind"))
    monkeypatch.setattr(passes, "_CHUNK", 1)
    for name, table in decode(tmp_path).tables.items():
        assert [pytest.approx(row) for row in table.rows] == list(whole[name].rows)


CJS = f"""
format = 1
[data]
file = "{{file}}"
[structure]
states = ["alive", "dead"]
{CJS_STEPS}
[[model]]
name = "constant"
{{more}}
"""


@pytest.fixture(scope="module")
def birds(tmp_path_factory):
    folder, random = tmp_path_factory.mktemp("birds"), np.random.default_rng(3)
    lines = ["id,y1,y2,y3,y4,y5"]
    for number in range(400):
        since = np.arange(5) - number % 4
        seen = (since == 0) | ((since > 0) & (since < random.geometric(0.3)) & (random.random(5) < 0.6))
        lines.append(",".join([f"={number}A", *map(str, seen.astype(int))]))
    (folder / "birds.csv").write_text("\n".join(lines), encoding="utf-8")
    time = '[[model]]\nname = "time"\ngemaco.phi = "t"\ngemaco.p = "firste+nexte.t"'
    (folder / "project.toml").write_text(CJS.format(file="birds.csv", more=time), encoding="utf-8")
    assert not fit(folder, starts=1).failures
    return folder


def test_only_what_a_redundancy_moves_is_called_arbitrary(birds):
    output = decode(birds, model="time")
    history = dict(zip(output["paths"]["animal"], output["paths"]["history"], strict=True))
    for row in output["probabilities"].records():
        assert row["arbitrary"] == (row["occasion"] == 5 and history[row["animal"]].endswith("0"))
    assert output["numbers"]["arbitrary"] == [False] * 4 + [True]
    assert "at occasion 5 are arbitrary" in output.warnings[0]
    assert not decode(birds, model="constant").warnings


def test_a_flat_direction_that_the_rank_misses_is_found_too(birds):
    results = Results(birds, "time")
    found, histories = results.one(), results.histories(results.one())
    unnoticed = decode_fit(replace(found, redundancy=Redundancy()), histories)
    assert unnoticed["numbers"]["arbitrary"] == [False] * 4 + [True]


def test_a_long_absence_does_not_underflow(tmp_path):
    (tmp_path / "data.inp").write_text("1" + "0" * 398 + "1 1;\n1" + "0" * 399 + " 1;", encoding="utf-8")
    (tmp_path / "project.toml").write_text(CJS.format(file="data.inp", more="start = [0, 0, 3]"), encoding="utf-8")
    assert not fit(tmp_path, max_iterations=0, hessian=False).failures
    output = decode(tmp_path)
    assert output["probabilities"]["p_alive"][:400] == pytest.approx([1] * 400)
    assert output["probabilities"]["path"] == ["alive"] * 401 + ["dead"] * 399


def test_the_command_keeps_identifiers_as_text(birds, esurge, tmp_path):
    result = esurge("decode", birds, "--model", "constant", "--json", "--out", tmp_path / "states.csv")
    document = json.loads(result.stdout)
    assert (document["format"], document["model"], document["states"]) == (1, "constant", ["alive", "dead"])
    assert [(row["animal"], row["line"]) for row in document["paths"][:2]] == [("=0A", 2), ("=1A", 3)]
    saved = list(csv.DictReader((tmp_path / "states.csv").read_text(encoding="utf-8").splitlines()))
    assert len(saved) == 400 and not saved[0]["animal"].startswith("=")
    assert (tmp_path / "states-numbers.csv").exists() and (tmp_path / "states-probabilities.csv").exists()


def test_refusals(birds, esurge, tmp_path, monkeypatch):
    def refusal(*args):
        result = esurge("decode", *args)
        assert result.exit_code == 2
        return result.stderr

    assert "Choose one with --model" in refusal(birds)
    assert "no state is called 'alife'" in refusal(birds, "--model", "time", "--weight", "alife=1")
    assert "two weights" in refusal(birds, "--model", "time", "--weight", "alive=1", "--weight", "alive=2")
    assert "cannot be nan" in refusal(birds, "--model", "time", "--weight", "alive=nan")
    assert "such as breeder=1.5" in refusal(birds, "--model", "time", "--weight", "alive")
    assert "paths cannot be 0" in refusal(birds, "--model", "time", "--paths", 0)
    (evaluated(tmp_path) / "data.inp").write_text("13020 1 1 0.5;", encoding="utf-8")
    assert "the data have changed" in refusal(tmp_path)
    monkeypatch.setattr("esurge_py.limits.DECODED_PROBABILITIES", 100)
    assert "too many state probabilities" in refusal(birds, "--model", "time")
