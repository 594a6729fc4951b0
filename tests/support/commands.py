"""Read the fenced blocks of a Markdown page, and run the commands in them."""

import re
import shlex
from pathlib import Path
from typing import NamedTuple

import click

from esurge_py.cli import esurge as command_line

ROOT = Path(__file__).resolve().parents[2]
FENCE = re.compile(r"^( *)```([^\n`]*)\n(.*?)^\1```$", re.MULTILINE | re.DOTALL)


class Block(NamedTuple):
    language: str
    options: dict[str, str]  # the rest of the info string: `slow`, `file=PATH`
    text: str
    line: int


class Command(NamedTuple):
    arguments: list[str]  # after `esurge`
    shown: list[str]  # the output under it


def blocks(page):
    text = page.read_text(encoding="utf-8")
    for found in FENCE.finditer(text):
        language, *words = found[2].split() or [""]
        body = re.sub(f"(?m)^{found[1]}", "", found[3])
        yield Block(
            language, dict(word.partition("=")[::2] for word in words), body, text.count("\n", 0, found.start()) + 1
        )


def commands(block):
    """The `$ esurge` lines of a console block."""
    for entry in re.split(r"(?m)^\$ ", block.text.replace("\\\n", " "))[1:]:
        line, *shown = entry.splitlines()
        if line.split()[0] == "esurge":
            yield Command(shlex.split(line, comments=True)[1:], shown)


def parse(arguments):
    """Raises unless the command and its options exist, and their values have the right form. Runs nothing."""
    command = command_line.get_command(click.Context(command_line), arguments[0])
    assert command, f"there is no command '{arguments[0]}'"
    command.make_context(arguments[0], arguments[1:])


def run(esurge, block):
    """Yield each command of a console block with its result, which must be a success. A slow block is only parsed."""
    for command in commands(block):
        if "slow" in block.options:
            parse(command.arguments)
            continue
        remote = any(word.startswith("--scheduler") for word in command.arguments)
        assert not remote, f"line {block.line}: a test must not contact a cluster; mark the block `console slow`"
        result = esurge(*command.arguments)
        assert result.exit_code == 0, f"line {block.line}: esurge {shlex.join(command.arguments)}\n{result.output}"
        yield command, result
