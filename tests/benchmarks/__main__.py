"""Every benchmark, in one run: `python -m tests.benchmarks`. docs/performance.md says what each one measures."""

import compileall
import os
import platform
import tempfile
from pathlib import Path

import click

import esurge_py
from tests.benchmarks import gull, peer, scale, trust
from tests.benchmarks.measuring import Bench, SkipError

PARTS = {
    "marked": peer.against_marked,
    "gof": peer.against_r2ucare,
    "check": peer.check_against_imports,
    "sweep": gull.sweep_against_baseline,
    "study": gull.study,
    "animals": scale.ten_times_the_animals,
    "large": scale.large_jobs,
    "compile": scale.compilation,
    "minima": trust.local_minima,
    "coverage": trust.coverage,
}


@click.command()
@click.argument("parts", nargs=-1, type=click.Choice(list(PARTS)))
@click.option(
    "--marked", type=click.Path(exists=True, path_type=Path), help="The folder of marked's compiled templates."
)
@click.option("--r2ucare", type=click.Path(exists=True, path_type=Path), help="The folder of R2ucare's R files.")
def main(parts, marked, r2ucare):
    """Run these PARTS, or all."""
    print(f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    # As an installer does. A checkout that has no bytecode would be compiled again by every process that is timed.
    compileall.compile_dir(Path(esurge_py.__file__).parent, quiet=1)
    for name in parts or PARTS:
        print(f"\n[{name}]", flush=True)
        with tempfile.TemporaryDirectory() as scratch:
            try:
                PARTS[name](Bench(Path(scratch), marked, r2ucare))
            except SkipError as reason:
                print(f"skipped: {reason}")


if __name__ == "__main__":
    main()
