"""A small CJS project on disk, with simulated data."""

import numpy as np

from tests.support.models import cjs_events

CJS_STEPS = '''
[[initial]]
name = "pi"
pattern = "*"

[[transition]]
name = "phi"
pattern = """
phi *
-   *
"""

[[event]]
name = "p"
pattern = """
* p
* -
"""
'''


def write_cjs(folder, models="", seed=1, animals=400):
    """Two groups and six occasions. `models` is the rest of the project file."""
    folder.mkdir(exist_ok=True)
    events = cjs_events(np.random.default_rng(seed), animals, 6, 0.7, 0.6)
    lines = [f"{''.join(map(str, history))} {k % 2} {1 - k % 2};\n" for k, history in enumerate(events)]
    (folder / "birds.inp").write_text("".join(lines), encoding="utf-8")
    head = (
        'format = 1\n[data]\nfile = "birds.inp"\ngroups = ["male", "female"]\n[structure]\nstates = ["alive", "dead"]\n'
    )
    (folder / "project.toml").write_text(head + CJS_STEPS + models, encoding="utf-8")
    return folder


def model_tables(**sentences):
    """A [[model]] for each name, with this sentence for survival."""
    return "".join(f"[[model]]\nname = '{name}'\ngemaco.phi = '{text}'\n" for name, text in sentences.items())
