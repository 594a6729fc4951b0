import json
from types import SimpleNamespace

import numpy as np
import openpyxl
import pytest

from tests.support.projects import CJS_STEPS

PROJECT = f"""
format = 1
[data]
file = "birds.inp"
groups = {{groups}}
covariates = {{covariates}}
[structure]
states = {{states}}
events = ["unseen", "seen"]
{{structure}}
{CJS_STEPS}
[shortcuts]
early = "t(1 2)"
spells = "early&\\nt(7)+t(3:9)"
unused = "g"
[covariates]
rain = {{rain}}
[fit]
starts = 1
c_hat = 1.5
[[model]]
name = {{name}}
{{model}}
"""


def _histories(occasions, groups, weighed):
    """Simulated birds that differ in their survival, partly by their mass."""
    random, lines = np.random.default_rng(4), []
    for bird in range(400):
        first, mass = bird % (occasions - 1), random.integers(-2, 3)
        survival = 1 / (1 + np.exp(-0.8 - 0.4 * mass - 1.5 * random.normal()))
        alive = np.cumprod(random.random(occasions - first - 1) < survival)
        seen = alive * (random.random(len(alive)) < 0.7)
        counts = " ".join(str(int(group == bird // 7 % groups)) for group in range(groups))
        lines.append(f"{'0' * first}1{''.join(map(str, seen))} {counts} {mass if weighed else ''};\n")
    return "".join(lines)


@pytest.fixture(scope="session")
def fitted(esurge, tmp_path_factory):
    """Fit one model with `esurge fit`, and open its files."""

    def fit(model="", *options, name="m", groups=("male", "female"), state="alive", occasions=6, structure=""):
        folder = tmp_path_factory.mktemp("fit")
        (folder / "birds.inp").write_text(_histories(occasions, len(groups), "xind" in model), encoding="utf-8")
        rain = [k % 3 - 0.5 for k in range(occasions - 1)]
        values = {"groups": groups, "states": [state, "dead"], "name": name, "rain": rain}
        values["covariates"] = ["mass"] * ("xind" in model)
        text = PROJECT.format(model=model, structure=structure, **{k: json.dumps(v) for k, v in values.items()})
        (folder / "project.toml").write_text(text, encoding="utf-8")
        result = esurge("fit", folder, "--json", "--jobs", 1, *options)
        assert result.exit_code == 0, result.stderr
        (report,) = (folder / "results").glob("*.out")
        book = openpyxl.load_workbook(report.with_suffix(".xlsx"))
        return SimpleNamespace(
            path=report.with_suffix(".xlsx"),
            book=book,
            sheets={sheet.title: list(sheet.values) for sheet in book},
            lines=report.read_bytes().decode().split("\r\n"),
            model=json.loads(result.stdout)["models"][0],
        )

    return fit


@pytest.fixture(scope="session")
def by_time(fitted):
    """The last survival and the last recapture cannot be told apart."""
    return fitted('gemaco.phi = "t"\ngemaco.p = "firste+nexte.t"')


@pytest.fixture(scope="session")
def with_fixed(fitted):
    rules = '["beta(2) = real(0.123456789)", "beta(3) = 0.6", "p: t(4) = 0.5", "p: t(5) = real(1.25)"]'
    return fitted(f'gemaco.phi = "t"\ngemaco.p = "firste+nexte.t"\nfix = {rules}')


@pytest.fixture(scope="session")
def with_effects(fitted):
    return fitted('gemaco.phi = "i+xind+ind"\nat = { mass = [-1, 2] }\nquadrature = 25')
