"""The Python functions mirror the commands."""

import inspect
import json

import click
import pytest

import esurge_py
from esurge_py.cli import esurge as command_line
from tests.support.plans import fitted_plan

COMMANDS = command_line.list_commands(click.Context(command_line))


def function_of(name):
    return getattr(esurge_py, "import_esurge" if name == "import" else name)


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    return fitted_plan(tmp_path_factory.mktemp("api"))


def test_only_the_commands_and_the_errors_are_exported():
    errors = {"EsurgeError", "FitError", "InputError", "OutputError"}
    assert set(esurge_py.__all__) == {function_of(name).__name__ for name in COMMANDS} | errors


@pytest.mark.parametrize("name", COMMANDS)
def test_arguments_are_named_like_the_flags(name):
    parameters = command_line.get_command(click.Context(command_line), name).params
    flags = {one.opts[0].removeprefix("--").removeprefix("no-").replace("-", "_") for one in parameters}
    arguments = set(inspect.signature(function_of(name)).parameters)
    assert arguments - {"progress"} <= flags
    assert flags - arguments <= {"json", "verbose", "out"}


@pytest.mark.parametrize(
    ("name", "arguments", "options"),
    [
        ("check", [], {}),
        ("gof", [], {}),
        ("fit", [], {"model": "time"}),
        ("compare", [], {"c_hat": 2.0}),
        ("average", ["phi"], {}),
        ("derive", ["logit([phi: t])"], {"model": "time"}),
        ("regress", ["phi"], {"model": "time"}),
        ("profile", ["phi"], {"model": "constant"}),
        ("decode", [], {"model": "time"}),
        ("bootstrap", [], {"model": "constant", "replicates": 2}),
        ("study", [], {"replicates": 2}),
    ],
)
def test_a_result_is_what_the_command_prints(project, esurge, name, arguments, options):
    flags = [word for key, value in options.items() for word in (f"--{key.replace('_', '-')}", value)]
    esurge(name, project, *arguments, *flags)  # so that every run below finds the same saved work
    result, printed = function_of(name)(project, *arguments, **options), esurge(name, project, *arguments, *flags)
    assert printed.stdout == f"{result!r}\n"
    assert [line for line in printed.stderr.splitlines() if line.startswith("Warning")] == [
        f"Warning: {warning}" for warning in result.warnings
    ]
    assert json.loads(esurge(name, project, *arguments, *flags, "--json").stdout) == result.to_dict()


def test_decode_shows_the_top_of_its_long_tables(project):
    output = esurge_py.decode(project, model="time")
    assert f"and {len(output['probabilities']) - 20:,} more rows" in repr(output)
    assert repr(output).count("\n") < 70


def test_the_rows_of_a_vector_do_not_repeat_its_expression(project):
    expressions = ["[phi: t(1_2)]", "logit([phi: t(1_2)])", "twice = 2 * c(1, 2)"]
    names = ["phi: t(1)", "phi: t(2)", "#1 [phi: t(1)]", "#1 [phi: t(2)]", "twice [1]", "twice [2]"]
    derived = esurge_py.derive(project, expressions, model="time")
    averaged = esurge_py.average(project, derive=expressions)
    assert derived["values"]["name"] == averaged["derived"]["name"] == names
    assert "#1 is logit([phi: t(1_2)])" in set(derived.notes) & set(averaged.notes)


def test_rounding_does_not_make_a_difference_negative(project):
    output = esurge_py.derive(project, ["0.01 - 0.1^2", "0.01 - 0.1000001^2"], model="time")
    assert output["values"]["estimate"] == [0, pytest.approx(-2e-8, rel=1e-5)]
