"""Project files with a [simulate] table."""

import json

from tests.support.models import CJS

VALUES = ("phi: i = 0.7", "p: i = 0.5")
MODELS = '[[model]]\nname = "constant"\n[[model]]\nname = "time"\ngemaco.phi = "t"\neffects = ["time"]\n'


def plan(folder, values=VALUES, *, simulate="releases = 100", data="", models=MODELS, steps=CJS, occasions=5):
    """Writes the project and returns its folder. `data` may go on into other tables."""
    tables = "".join(
        f'[[{block}]]\nname = "{name}"\npattern = {json.dumps(pattern.replace(";", chr(10)))}\n'
        for block, name, pattern in steps
    )
    file = "" if "file =" in data else 'file = "data.inp"\n'
    text = f"format = 1\n[data]\n{file}occasions = {occasions}\n{data}\n{tables}{models}\n[fit]\nstarts = 1\n"
    folder.mkdir(exist_ok=True)
    text += f"[simulate]\n{simulate}\nvalues = {json.dumps(list(values))}\n"
    (folder / "project.toml").write_text(text, encoding="utf-8")
    return folder


def fitted_plan(folder, *args, **options):
    from esurge_py.commands.fit import fit
    from esurge_py.commands.simulate import simulate

    simulate(plan(folder, *args, **options))
    assert not fit(folder).failures
    return folder
