"""The `esurge` command: arguments in, one call, print."""

import codecs
import importlib
import io
import sys
from pathlib import Path
from typing import Any

import click

from esurge_py.errors import EsurgeError, InputError, system_error
from esurge_py.runs.process import tune_process
from esurge_py.version import __version__

# Each command lives in `cli/<name>_command.py` as `command`, and is imported only when it is asked for.
_COMMANDS = (
    "new",
    "import",
    "export",
    "check",
    "gof",
    "fit",
    "compare",
    "average",
    "derive",
    "regress",
    "profile",
    "decode",
    "abundance",
    "report",
    "simulate",
    "study",
    "bootstrap",
)
_RESUMING = ("fit", "study", "bootstrap")  # a command that only sometimes does sets "resumes" in its context's meta
_SAVED = " What was finished is saved; the same command takes up the rest."
_FORCED = (
    " What was finished has replaced the earlier results; the rest of those are as they were."
    " With --force the command starts from the beginning, and without it only what is missing is done."
)


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        return importlib.import_module(f"{__name__}.{cmd_name}_command").command

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except EsurgeError as error:
            click.echo(f"Error: {error}", err=True)
            ctx.exit(2 if isinstance(error, InputError) else 1)
        except BrokenPipeError:  # which click ends quietly
            raise
        except (OSError, MemoryError) as error:
            click.echo(f"Error: {system_error(error)}", err=True)
            ctx.exit(1)
        except KeyboardInterrupt:
            resumes = ctx.invoked_subcommand in _RESUMING or ctx.meta.get("resumes")
            click.echo(f"\nInterrupted.{(_FORCED if ctx.meta.get('forced') else _SAVED) * bool(resumes)}", err=True)
            ctx.exit(130)


def _show_r_package(context: click.Context, _option: click.Parameter, given: bool) -> None:
    if given:
        click.echo((Path(__file__).resolve().parents[1] / "r" / "esurge").as_posix())
        context.exit()


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="esurge-py")
@click.option(
    "--r-package",
    is_flag=True,
    is_eager=True,
    expose_value=False,
    callback=_show_r_package,
    help="Show the folder from which to install the R package, and exit.",
)
def esurge() -> None:
    """Fit multievent capture-recapture models from GEPAT patterns and GEMACO sentences."""


def _nearest_signs(error: UnicodeError) -> tuple[str, int]:
    """Our own signs become plain ones of the same width, and other letters their codes."""
    assert isinstance(error, UnicodeEncodeError)
    text = error.object[error.start : error.end].translate(str.maketrans("→–−·ĉ", ">--,c"))
    return text.encode("ascii", "backslashreplace").decode(), error.end


def main() -> None:
    tune_process()
    # A legacy console cannot show every letter of users' names, and that must not end a run.
    codecs.register_error("esurge", _nearest_signs)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="esurge")
    esurge(prog_name="esurge", windows_expand_args=False)
