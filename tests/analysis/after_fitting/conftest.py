"""Small simulated studies, fitted once."""

import numpy as np
import pytest

from esurge_py.commands.fit import fit
from esurge_py.commands.shared.results import Results
from tests.support.projects import CJS_STEPS

SURVIVAL = f"""
format = 1
[data]
file = "data.inp"
{{data}}
[fit]
starts = {{starts}}
{CJS_STEPS}
"""
BIRDS = """
[shortcuts]
flood = "t(1 4 5 6, 2 3)"
[covariates]
rain = [0.2, 1.4, 1.1, -0.3, -0.8, 0.1]
[derived]
odds = "first / (1 - first)"
first = "[phi: t(1).g(1)]"
spread = "sd(phi)"
[[model]]
name = "constant"
[[model]]
name = "flood"
gemaco.phi = "flood"
effects = ["weather"]
[[model]]
name = "rain"
gemaco.phi = "i + t*x(rain)"
effects = ["weather", "rain"]
[[model]]
name = "time"
gemaco.phi = "t"
[[model]]
name = "full"
gemaco.phi = "t"
gemaco.p = "firste + nexte.t"
[[model]]
name = "young"
age_classes = 2
gemaco.phi = "a"
[[model]]
name = "sex"
gemaco.phi = "t.g"
[[model]]
name = "mass"
gemaco.phi = "i + xind(mass)"
[[model]]
name = "hurried"
gemaco.phi = "g"
hessian = false
"""
FRAILTY = """
[[model]]
name = "plain"
[[model]]
name = "random"
gemaco.phi = "i + ind"
[[model]]
name = "mixture"
pattern.pi = "pi *"
pattern.phi = "phi - *\\n- phi *\\n- - *"
pattern.p = "* p\\n* p\\n* -"
gemaco.phi = "f"
"""
SITES = """
format = 1
[data]
file = "data.inp"
[structure]
states = ["north", "east", "south", "west", "dead"]
[fit]
starts = 1
[[initial]]
name = "pi"
pattern = "pi pi pi *"
gemaco = "to"
[[transition]]
name = "phi"
pattern = "s - - - *\\n- s - - *\\n- - s - *\\n- - - s *\\n- - - - *"
[[transition]]
name = "psi"
pattern = "* m m m -\\nm * m m -\\nm m * m -\\nm m m * -\\n- - - - *"
gemaco = "f.to"
[[event]]
name = "p"
pattern = "* p - - -\\n* - p - -\\n* - - p -\\n* - - - p\\n* - - - -"
"""


def _fitted(folder, project, lines):
    (folder / "project.toml").write_text(project, encoding="utf-8")
    (folder / "data.inp").write_text("".join(lines), encoding="utf-8")
    assert not fit(folder).failures
    return folder


def _history(random, occasions, survival, detection, moves=((1.0,),)):
    first, site = random.integers(occasions - 1), random.integers(len(moves))
    events = [0] * occasions
    events[first] = site + 1
    for time in range(first, occasions - 1):
        if random.random() > survival[time]:
            break
        site = random.choice(len(moves), p=moves[site])
        events[time + 1] = (site + 1) * (random.random() < detection)
    return "".join(map(str, events))


@pytest.fixture(scope="session")
def birds(tmp_path_factory):
    random, survival = np.random.default_rng(1), [0.65, 0.5, 0.52, 0.7, 0.72, 0.66]
    lines = [
        f"{_history(random, 7, survival, 0.7)} {k % 2} {1 - k % 2} {random.integers(90, 110)};\n" for k in range(900)
    ]
    head = SURVIVAL.format(data='groups = ["male", "female"]\ncovariates = ["mass"]', starts=1)
    return _fitted(tmp_path_factory.mktemp("birds"), head + BIRDS, lines)


def _frailty(folder, survivals, seed):
    random = np.random.default_rng(seed)
    lines = [f"{_history(random, 9, [random.choice(survivals)] * 8, 0.85)} 1;\n" for _ in range(1500)]
    return _fitted(folder, SURVIVAL.format(data="", starts=3) + FRAILTY, lines)


@pytest.fixture(scope="session")
def frailty(tmp_path_factory):
    return _frailty(tmp_path_factory.mktemp("frailty"), [0.4, 0.85], 2)


@pytest.fixture(scope="session")
def ageing(tmp_path_factory):
    """Nobody lives past the fourth interval, which is the opposite of frailty, so the SD is estimated at 0."""
    random = np.random.default_rng(4)
    lines = [f"{_history(random, 5, [0.9] * 4, 1)[::-1].strip('0')[:3].ljust(7, '0')} 1;\n" for _ in range(200)]
    project = SURVIVAL.format(data="", starts=1) + FRAILTY.partition('[[model]]\nname = "mixture"')[0]
    return _fitted(tmp_path_factory.mktemp("ageing"), project, [*lines, *["1010000 1;\n"] * 20])


@pytest.fixture(scope="session")
def sites(tmp_path_factory):
    """No animal moves from north to west."""
    moves = [[0.6, 0.25, 0.15, 0], [0.2, 0.5, 0.2, 0.1], [0.1, 0.2, 0.5, 0.2], [0.05, 0.1, 0.25, 0.6]]
    random = np.random.default_rng(3)
    lines = [f"{_history(random, 6, [0.8] * 5, 0.9, moves)} 1;\n" for _ in range(1200)]
    return _fitted(tmp_path_factory.mktemp("sites"), SITES, [line for line in lines if "14" not in line])


@pytest.fixture(scope="session")
def saved():
    return lambda folder, name: Results(folder, name).one()
