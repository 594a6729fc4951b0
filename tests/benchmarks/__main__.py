"""Every benchmark, in one run: `python -m tests.benchmarks`. docs/performance.md says what each one measures."""

import compileall
import os
import platform
import tempfile
import time
from functools import partial
from pathlib import Path

import click

import esurge_py
from tests.benchmarks import calibration, gull, heavy, peer, random_effects, rates, scale, trust
from tests.benchmarks.measuring import Bench, SkipError, compile_engine

PARTS = {
    "marked": peer.against_marked,
    "marked-covariate": peer.covariate_against_marked,
    "marked-random": peer.random_effect_against_marked,
    **{name: partial(heavy.against_released, name) for name in heavy.PROJECTS},
    "snow-goose": heavy.snow_goose,
    "more-animals": heavy.more_animals,
    "more-families": heavy.more_families,
    "gof": peer.against_r2ucare,
    "check": peer.check_against_imports,
    "sweep": gull.sweep_against_baseline,
    "study": gull.study,
    "animals": scale.ten_times_the_animals,
    "large": scale.large_jobs,
    "compile": scale.compilation,
    "minima": trust.local_minima,
    "coverage": trust.coverage,
    "rates": rates.coverage,
    "time-effects": random_effects.speed,
    "time-coverage": random_effects.coverage,
    "calibration": calibration.tests_and_intervals,
    "c-hat": calibration.c_hat,
    "abundance": calibration.abundance,
}


@click.command()
@click.argument("parts", nargs=-1, type=click.Choice(list(PARTS)))
@click.option(
    "--marked", type=click.Path(exists=True, path_type=Path), help="The folder of marked's compiled templates."
)
@click.option("--r2ucare", type=click.Path(exists=True, path_type=Path), help="The folder of R2ucare's R files.")
@click.option("--released", type=click.Path(exists=True, path_type=Path), help="The esurge command of version 0.1.0.")
@click.option("--runs", type=click.IntRange(1), default=3, help="How often a long process is timed.  [default: 3]")
@click.option("--keep", type=click.Path(path_type=Path), help="A folder in which the runs of 0.1.0 are kept for reuse.")
def main(parts, marked, r2ucare, released, runs, keep):
    """Run these PARTS, or all."""
    print(f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    # As an installer does. A checkout that has no bytecode would be compiled again by every process that is timed.
    compileall.compile_dir(Path(esurge_py.__file__).parent, quiet=1)
    compile_engine()
    for name in parts or PARTS:
        print(f"\n[{name}]", flush=True)
        began = time.perf_counter()
        with tempfile.TemporaryDirectory() as scratch:
            try:
                PARTS[name](Bench(Path(scratch), marked, r2ucare, released and released.absolute(), runs, keep))
            except SkipError as reason:
                print(f"skipped: {reason}")
        print(f"({time.perf_counter() - began:.0f} s)")


if __name__ == "__main__":
    main()
