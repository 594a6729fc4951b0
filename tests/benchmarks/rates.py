"""Whether the intervals of rates, and of the probabilities that they give, cover the truth."""

import numpy as np
from msgspec.structs import replace

from esurge_py.analysis.intervals import interval_table
from esurge_py.commands.new import new
from esurge_py.design.link.probabilities import block_matrices, over_intervals, probabilities
from esurge_py.design.parameters import reduced_cells
from esurge_py.estimation.fitting import fit_model
from esurge_py.estimation.inference import Inference
from esurge_py.simulation.plan import load_simulation
from esurge_py.simulation.study import true_slots
from esurge_py.simulation.truth import stated_truth
from tests.benchmarks.measuring import line

REPLICATES = 1000


def coverage(bench):
    project, simulation = load_simulation(new(bench.scratch / "hazards", template="hazards", states=2).project)
    truth, spec = stated_truth(project, simulation), simulation.model
    spec = replace(spec, options=replace(spec.options, starts=1))
    times = np.arange(spec.sampling.occasions - 1)
    slots = over_intervals(truth.design, probabilities(truth.design, truth.coefficients))
    matrices = block_matrices(truth.design, slots, "transition", 0 * times, 0 * times, times)
    covered = {"rate": [], "probability over an interval": []}
    for number in range(1, REPLICATES + 1):
        inference = Inference(fit_model(spec, truth.replicate(1, number)))
        rates = reduced_cells(inference.design).slot
        rates = rates[inference.design.links.is_rate[rates]]
        found, true = inference.reported.take(rates), true_slots(inference.design, truth)[rates]
        covered["rate"].append((found.lower < true) & (true < found.upper))
        table = interval_table(inference)
        true = matrices[tuple(np.array(table[name]) - 1 for name in ("time", "from", "to"))]
        lower, upper = (np.array(table[name], dtype=float) for name in ("lower", "upper"))
        covered["probability over an interval"].append((lower < true) & (true < upper))
    for name, flags in covered.items():
        shares = 100 * np.mean(flags, axis=0)
        detail = f"template 'hazards' with 2 states, {REPLICATES:,} data sets, {len(shares)} values"
        line(f"lowest coverage of a {name}", float(shares.min()), detail, at_least=93)
        line(f"highest coverage of a {name}", float(shares.max()), f"mean {shares.mean():.1f}", at_most=97)
