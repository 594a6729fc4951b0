"""Each template fits out of the box, with the rank and the likelihood that theory gives."""

import csv
import itertools
import json
import re
from collections import Counter
from math import exp, log, prod
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import expit

from esurge_py.analysis.gof import advice
from esurge_py.commands.new import new
from esurge_py.design.build import build_design
from esurge_py.design.parameters import reduced_cells
from esurge_py.estimation.fitting import fit_model
from esurge_py.estimation.inference import Inference
from esurge_py.project.load import load_project
from esurge_py.project.templates import TEMPLATES
from tests.support import commands
from tests.support.recovery import fit_near_truth, misses


def multistate(n):
    """Initial states, survival, movement and detection."""
    return (n - 1) + n + n * (n - 1) + n


RANKS = {
    "cjs": lambda n: 2,
    "transients": lambda n: multistate(n) + n,
    "trap-dependence": lambda n: multistate(n) + n,
    "arnason-schwarz": multistate,
    "jmv": lambda n: multistate(n) - n + n * n,
    "memory": lambda n: multistate(n) + n * n * (n - 1),
    "uncertain-state": lambda n: multistate(n) + n,
    "mixture": lambda n: (n - 1) + 1 + n,
    "dead-recoveries": lambda n: 2,
    "live-dead": lambda n: multistate(n) + 1,
    "hazards": multistate,
    "closed": lambda n: (n - 1) + n,
    "jolly-seber": lambda n: 1 + 1 + 5 + 1,
    "robust-design": lambda n: 1 + 1 + 2 + 3 + 1,
    "occupancy": lambda n: n + n * (n + 1) // 2,
    "dynamic-occupancy": lambda n: n + n * (n + 1) // 2 + (n + 1) * n,
}


def fits(folder):
    project = load_project(folder)
    assert project.warnings == ()
    return [fit_model(spec, project.histories) for spec in project.models]


@pytest.mark.parametrize(("name", "states"), [(name, n) for name, one in TEMPLATES.items() for n in one.sizes[:2]])
def test_a_template_fits_with_no_warning_and_recovers_its_values(name, states, tmp_path):
    new(tmp_path, template=name, states=states)
    main, *others = fits(tmp_path)
    assert [fit.warnings for fit in (main, *others) if fit.warnings] == []
    assert main.rank == RANKS[name](states)
    assert set(main.statuses) <= {"ok", "fixed"}
    assert all(fit.rank != main.rank for fit in others)
    labelled, truth = fit_near_truth(tmp_path)
    assert labelled.deviance == pytest.approx(main.deviance, abs=1e-5)
    assert misses(labelled, truth) == {}


@pytest.mark.parametrize("name", TEMPLATES)
def test_the_largest_size_has_one_beta_for_each_parameter(name, tmp_path):
    states = TEMPLATES[name].sizes[-1]
    project = load_project(new(tmp_path, template=name, states=states).project)
    design = build_design(project.models[0], project.histories)
    assert (design.free.sum(), design.warnings) == (RANKS[name](states), ())


@pytest.mark.parametrize("name", ["jmv", "memory", "trap-dependence", "transients"])
def test_without_its_effect_a_template_is_the_arnason_schwarz_model(name, tmp_path):
    other = load_project(new(tmp_path / "other", template=name, states=2).project)
    plain = load_project(new(tmp_path / "plain", template="arnason-schwarz").project, data=other.data_path)
    reduced, expected = fit_model(other.models[1], other.histories), fit_model(plain.models[0], plain.histories)
    assert (reduced.deviance, reduced.rank) == (pytest.approx(expected.deviance, abs=1e-5), expected.rank)


def after_marking(history):
    return history[history.index(1) + 1 :]


def lifetime(history, phi, detection, recovery=0.0):
    """Summed over the interval of death. `detection(k)` is that of occasion k, counted from the one after marking."""
    total, alive = 0.0, 1.0
    for k, event in enumerate(history):
        if not any(history[k + 1 :]) and event != 1:
            total += alive * (1 - phi) * (recovery if event == 2 else 1 - recovery)
        alive *= phi * {0: 1 - detection(k), 1: detection(k), 2: 0}[event]
    return total + alive


def cjs(history, phi, p):
    return lifetime(after_marking(history), phi, lambda k: p)


def transients(history, tau, phi, p):
    return tau * (sum(history) == 1) + (1 - tau) * cjs(history, phi, p)


def trap_dependence(history, phi, after_seen, after_missed):
    before = history[history.index(1) :]
    return lifetime(after_marking(history), phi, lambda k: after_seen if before[k] else after_missed)


def mixture(history, pi, phi, low, high):
    return pi * cjs(history, phi, low) + (1 - pi) * cjs(history, phi, high)


def dead_recoveries(history, phi, r):
    later = after_marking(history)
    return phi ** later.index(2) * (1 - phi) * r if 2 in later else 1 - (1 - phi ** len(later)) * r


def live_dead(history, phi, p, r):
    return lifetime(after_marking(history), phi, lambda k: p, r)


def visits(history, occupied, p):
    return p ** sum(history) * (1 - p) ** history.count(0) if occupied else float(not any(history))


def occupancy(history, psi, p):
    return psi * visits(history, True, p) + (1 - psi) * visits(history, False, p)


def dynamic_occupancy(history, psi, extinction, colonization, p):
    change = [[1 - colonization, colonization], [extinction, 1 - extinction]]
    seasons = [(visits(history[k : k + 3], False, p), visits(history[k : k + 3], True, p)) for k in range(0, 12, 3)]
    paths = itertools.product(*([state for state in (0, 1) if season[state]] for season in seasons))
    return sum(
        (psi if path[0] else 1 - psi)
        * prod(change[before][after] for before, after in itertools.pairwise(path))
        * prod(season[state] for season, state in zip(seasons, path, strict=True))
        for path in paths
    )


def closed(history, p):
    return visits(history, True, p) / (1 - (1 - p) ** len(history))


def jolly_seber(history, pi, phi, *rest):
    *entries, p = rest
    shares = [pi, *((1 - pi) * prod(1 - e for e in entries[:k]) * entry for k, entry in enumerate([*entries, 1]))]

    def chance(events):
        possible = range((events.index(1) if 1 in events else len(events) - 1) + 1)
        return sum(
            shares[k] * (p if events[k] else 1 - p) * lifetime(events[k + 1 :], phi, lambda _: p) for k in possible
        )

    return chance(history) / (1 - chance((0,) * len(history)))


def robust_design(history, pi, phi, leave, stay_away, *rest):
    """Season by season, with the states waiting, present, away and dead."""
    *entries, p = rest

    def chance(events):
        states = np.array([1 - pi, pi, 0, 0])
        for season, entry in enumerate([*entries, 1, 0]):
            own = events[3 * season : 3 * season + 3]
            waiting, present, away, dead = states * [visits(own, state == 1, p) for state in range(4)]
            gone = phi * (present * leave + away * stay_away)
            here = waiting * entry + phi * (present + away) - gone
            states = np.array([waiting * (1 - entry), here, gone, dead + (1 - phi) * (present + away)])
        return states.sum()

    return chance(history) / (1 - chance((0,) * len(history)))


def hazards(history, rate, p):
    first, total, alive = history.index(1), 0.0, 1.0
    for k, length in list(enumerate([1, 0.4, 1.7, 0.8, 1.3, 0.6], 1))[first:]:
        total += alive * (1 - exp(-rate * length)) * (not any(history[k:]))
        alive *= exp(-rate * length) * (p if history[k] else 1 - p)
    return total + alive


def assert_maximizes(fit, probability, counts):
    """The formula, whose arguments are the model's free probabilities in order, has the same maximum."""
    inference = Inference(fit)
    reported = inference.reported.take(reduced_cells(inference.design).slot)
    estimates = reported.value[reported.status == "ok"]

    def deviance(values):
        return -2 * sum(count * log(probability(history, *values)) for history, count in counts.items())

    assert deviance(estimates.tolist()) == pytest.approx(fit.deviance, abs=1e-7)
    if len(estimates) > 5:  # a search by the formula would be slow
        assert all(deviance((estimates + h).tolist()) > fit.deviance for h in 1e-3 * np.eye(len(estimates)))
        return
    best = minimize(lambda x: deviance(expit(x).tolist()) / 1000, np.log(estimates / (1 - estimates)) + 0.2)
    assert expit(best.x) == pytest.approx(estimates, abs=1e-4)


@pytest.mark.parametrize(
    "formula",
    [
        *(cjs, transients, trap_dependence, mixture, dead_recoveries, live_dead, occupancy, dynamic_occupancy),
        *(hazards, closed, jolly_seber, robust_design),
    ],
)
def test_a_template_agrees_with_its_textbook_likelihood(formula, tmp_path):
    project = load_project(new(tmp_path, template=formula.__name__.replace("_", "-")).project)
    _, *rows = csv.reader(project.data_path.read_text("utf-8-sig").splitlines())
    counts = {tuple(map(int, row[1:-1])): int(row[-1]) for row in rows}
    assert_maximizes(fit_model(project.models[0], project.histories), formula, counts)


def write_pairs(path, pairs):
    """Live-dead pairs with survival 0.7, detection 0.6 and recovery 0.3."""
    random, counts = np.random.default_rng(1), Counter()
    for first in np.repeat(np.arange(pairs), 150):
        codes = [0] * (2 * pairs)
        for k in range(first, pairs):
            codes[2 * k] = int(k == first or random.random() < 0.6)
            if random.random() > 0.7:
                codes[2 * k + 1] = int(random.random() < 0.3)
                break
        counts[tuple(codes)] += 1
    path.write_text("".join(f"{''.join(map(str, codes))} {count};\n" for codes, count in counts.items()), "utf-8")
    return counts


def burnham(codes, phi, p, r):
    """On the pairs themselves: seen or not at occasion k, then found dead or not before k + 1."""
    total, alive, first = 0.0, 1.0, codes.index(1)
    for k in range(first, len(codes), 2):
        alive *= 1 if k == first else p if codes[k] else 1 - p
        if not any(codes[k + 2 :]):
            total += alive * (1 - phi) * (r if codes[k + 1] else 1 - r)
        alive *= 0 if codes[k + 1] else phi
    return total + alive


def test_the_live_dead_template_takes_pairs(tmp_path):
    project = new(tmp_path, template="live-dead").project
    text = re.sub(r"(?m)^# (live_dead) =", r"\1 =", project.read_text("utf-8"))
    project.write_text(text.replace('"data.csv"', '"pairs.inp"'), "utf-8")
    counts = write_pairs(tmp_path / "pairs.inp", 6)
    fit = fits(tmp_path)[0]
    assert fit.warnings == ()
    assert_maximizes(fit, burnham, counts)


def test_the_manuals_project_for_pairs(tmp_path):
    blocks = commands.blocks(commands.ROOT / "docs" / "data-formats.md")
    (text,) = (block.text for block in blocks if "live_dead = true" in block.text)
    (tmp_path / "project.toml").write_text(f"format = 1\n{text}", "utf-8")
    counts = write_pairs(tmp_path / "live-dead.inp", 8)
    (fit,) = fits(tmp_path)
    assert fit.warnings == ()
    assert_maximizes(fit, burnham, counts)


def test_the_templates_that_the_advice_names_exist():
    named = re.findall(r"(?:template|simpler|or) '([a-z-]+)'", Path(advice.__file__).read_text("utf-8"))
    assert len(named) >= 4 and set(named) <= set(TEMPLATES)


@pytest.mark.parametrize("name", sorted(set(TEMPLATES) - {"hazards", "closed", "jolly-seber", "robust-design"}))
def test_goodness_of_fit_leads_from_a_templates_data_back_to_it(name, esurge, tmp_path):
    new(tmp_path, template=name)
    advised = json.loads(esurge("gof", tmp_path, "--json").stdout)["templates"]
    assert name in advised and set(advised) <= set(TEMPLATES)
