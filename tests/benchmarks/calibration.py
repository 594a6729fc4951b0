"""Whether tests reject, and intervals cover, as often as they should. docs/validation.md has the methods.

The data come from a simulator of its own, which shares nothing with the product's.
"""

import numpy as np
from msgspec.structs import replace
from scipy.special import chdtrc, expit

from esurge_py.analysis.abundance.findings import abundance_findings
from esurge_py.analysis.frequencies import history_frequencies
from esurge_py.analysis.gof.battery import run_tests
from esurge_py.design.parameters import reduced_cells
from esurge_py.estimation.fitting import fit_model
from esurge_py.estimation.inference import Inference
from esurge_py.simulation.gof import simulated_tests
from esurge_py.simulation.jobs import DevianceJob
from esurge_py.simulation.refits import starting_at
from esurge_py.simulation.truth import fitted_truth
from tests.support.models import histories, model

ONE_START, ONCE = {"starts": 1}, {"conditioning": "seen once"}
INTERVALS, UNVISITED, PHI, P = (1, 0.5, 2, 1, 1.5), 3, 0.8, 0.5
CLOSED = (("initial", "pi", "*"), ("transition", "stay", "* -; - *"), ("event", "p", "* p; * -"))
CLASSES = (("initial", "pi", "i *"), ("transition", "stay", "* - -; - * -; - - *"), ("event", "p", "* p; * p; * -"))
ENTRY = (
    ("initial", "pi", "* e"),
    ("transition", "phi", "* - -; - s *; - - *"),
    ("transition", "entry", "* e -; - * -; - - *"),
    ("event", "p", "* -; * p; * -"),
)


def follow(random, entry, survival, p, marked=False, removal=(0, 0), unvisited=()):
    """Histories, removals, and who is alive when. `removal` has the chances at a first capture and at a recapture."""
    shape = len(entry), len(survival) + 1
    events, alive, p = np.zeros(shape, dtype=int), np.zeros(shape, dtype=bool), np.broadcast_to(p, shape)
    removed = np.zeros(len(entry), dtype=bool)
    for now in range(shape[1]):
        stays = alive[:, now - 1] & ~removed & (random.random(len(entry)) < survival[now - 1]) if now else False
        alive[:, now] = stays | (entry == now)
        seen = alive[:, now] & ((random.random(len(entry)) < p[:, now]) | (marked & (entry == now)))
        if now not in unvisited:
            removed |= seen & (random.random(len(entry)) < np.where(events.max(axis=1) > 0, removal[1], removal[0]))
        events[:, now] = -1 if now in unvisited else seen
    return events, removed, alive


def marked_study(seed, phi="i", copies=1):
    """1,000 animals, with removals, an occasion with no visit and unequal intervals."""
    entry = np.repeat([0, 1, 2, 4], 250)
    options = {"marked": True, "removal": (0.05, 0.3), "unvisited": (UNVISITED,)}
    events, removed, _ = follow(np.random.default_rng(seed), entry, PHI ** np.array(INTERVALS), P, **options)
    spec = model(occasions=6, phi=phi, per_unit_time=["phi"], sampling={"intervals": INTERVALS}, options=ONE_START)
    return spec, histories(spec, events, [copies] * len(entry), removed=removed)


def simulated(seed, copies=1, bootstrap=None, median=False):
    spec, data = marked_study(seed, copies=copies)
    inference = Inference(fit_model(spec, data))
    job = DevianceJob(fitted_truth(inference.fit, data), _quick(inference), seed)
    observed = history_frequencies(inference, data).deviance
    return simulated_tests("m", observed, lambda _, tasks: list(map(job, tasks)), bootstrap, median)[0]


def _quick(inference):

    spec = starting_at(inference.fit.spec, inference.design, inference.coefficients)
    return replace(spec, options=replace(spec.options, hessian=False))


def report(what, values, unit="%"):
    values = np.array(values, dtype=float) * (100 if unit == "%" else 1)
    each = values.reshape(len(values), -1).mean(axis=1)  # the estimates of one data set are not independent
    error = each.std(ddof=1) / np.sqrt(len(each))
    print(f"{what}: {each.mean():.{1 if unit else 2}f}{unit} ± {error:.{1 if unit else 2}f}, {len(each)} data sets")


def tests_and_intervals(_bench, size=1000):
    rows = []
    for seed in range(size):
        spec, data = marked_study(seed)
        fit, wider = fit_model(spec, data), fit_model(marked_study(seed, phi="t(1:2,3:5)")[0], data)
        inference, overall = Inference(fit), run_tests(data).summed.overall
        estimates = inference.reported.take(reduced_cells(inference.design).slot)
        lower, upper = estimates.lower[estimates.status == "ok"], estimates.upper[estimates.status == "ok"]
        covered = (lower <= (PHI, P)) & (upper >= (PHI, P))
        ratio_test = chdtrc(1, max(fit.deviance - wider.deviance, 0))
        rows.append((*covered, ratio_test < 0.05, overall.p < 0.05, overall.statistic / overall.df))
    names = (
        "coverage of survival",
        "coverage of detection",
        "size of the likelihood-ratio test",
        "size of U-CARE's test",
    )
    *shares, c_hats = zip(*rows, strict=True)
    for name, values in zip(names, shares, strict=True):
        report(name, values)
    report("U-CARE's c-hat", c_hats, "")


def c_hat(_bench, size=200):
    tests = [simulated(seed, bootstrap=19)["bootstrap_test"].records()[0] for seed in range(size)]
    report("size of the bootstrap test", [test["p"] <= 0.05 for test in tests])
    report("its c-hat", [test["c_hat"] for test in tests], "")
    for copies in (1, 2):
        found = [simulated(seed, copies, median=True)["median_c_hat"]["c_hat"][0] for seed in range(size // 10)]
        report(f"median c-hat, with {copies} of each animal", found, "")


def _populations(random):
    """By name: a model, what `follow` needs, and the individual covariate."""
    nobody_enters, mass = np.zeros(400, dtype=int), random.normal(size=400)
    arrivals = random.choice(6, 1000, p=[0.4, *[0.12] * 5])
    unequal = {"per_unit_time": ["phi"], "sampling": {"intervals": INTERVALS}}
    survival, seasons = PHI ** np.array(INTERVALS), (0, 0, 1, 0, 0, 1, 0, 0)
    by_class = np.where(random.random((1500, 1)) < 0.5, 0.2, 0.6)
    options = {"options": ONE_START}
    return {
        "closed, covariate": (
            model(CLOSED, p="i+xind", sampling={"covariates": ("mass",)}, spec=ONCE, **options),
            (nobody_enters, [1] * 4, expit(-1 + 0.5 * mass)[:, None], False, (0.05, 0.3), (UNVISITED,)),
            mass,
        ),
        "closed, two classes": (
            model(CLASSES, 8, p="f", spec=ONCE | {"start": (0, -1, 0.5)}, **options),
            (np.zeros(1500, dtype=int), [1] * 7, by_class),
            None,
        ),
        "Jolly-Seber": (
            model(ENTRY, 6, p="i", entry="t", fix=["entry: t(5) = 1"], spec=ONCE, **unequal, **options),
            (arrivals, survival, P, False, (0.05, 0.3)),
            None,
        ),
        "CJS, constant detection": (
            model(occasions=6, **unequal, **options),
            (arrivals, survival, P, False, (0.05, 0.3), (UNVISITED,)),
            None,
        ),
        "CJS, detection by time": (
            model(occasions=6, p="firste+nexte.t", **unequal, **options),
            (arrivals, survival, P, False, (0.05, 0.3)),
            None,
        ),
        "robust design, first capture": (
            model(occasions=9, per_unit_time=["phi"], sampling={"intervals": seasons}, **options),
            (3 * random.choice(3, 600, p=[0.6, 0.2, 0.2]), PHI ** np.array(seasons), 0.3),
            None,
        ),
    }


def abundance(_bench, size=1000, only=""):
    found = {}
    for seed in range(size):
        random = np.random.default_rng(seed)
        for name, (spec, population, mass) in _populations(random).items():
            if not name.startswith(only):
                continue
            events, removed, alive = follow(random, *population)
            seen = events.max(axis=1) > 0
            data = histories(spec, events[seen], removed=removed[seen], covariates=None if mass is None else mass[seen])
            tables = abundance_findings(Inference(fit_model(spec, data)), data).tables
            truths = {"totals": [len(events)], "abundance": alive.sum(axis=0)}
            for table, truth in truths.items():
                rows = [pair for pair in zip(tables[table].records(), truth, strict=False) if pair[0]["se"]]
                if rows and (table == "totals" or not name.startswith("closed")):
                    covered = np.mean([row["lower"] <= true <= row["upper"] for row, true in rows])
                    ratio = np.mean([row["estimate"] / true for row, true in rows])
                    found.setdefault(f"{name}, {table}", []).append((covered, ratio - 1))
    for name, values in found.items():
        for measure, own in zip(("coverage", "bias"), zip(*values, strict=True), strict=True):
            report(f"{name}, {measure}", own)
