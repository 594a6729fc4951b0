"""The manual's examples run, and print what the manual shows.

Each page starts in an empty folder, and its fenced blocks are taken in order:

- `console`: the `$ esurge` lines are run. `console slow`: they are only parsed.
- `python`: run. `python slow`: only compiled.
- `r`: run where R is installed, apart from the other blocks. `r slow`: left out.
- `gemaco`: each line builds a design. `toml`: its keys and values are those of a project file.
- `file=PATH` or `append=PATH` after the language: the block is written there.
"""

import os
import re
import shutil
import subprocess
import sysconfig
from decimal import Decimal
from pathlib import Path
from urllib.parse import unquote

import click
import pytest

from esurge_py import limits
from esurge_py.cli import esurge as command_line
from esurge_py.design.build import build_design
from esurge_py.errors import InputError
from esurge_py.project.load import load_project
from esurge_py.project.toml_file import TomlFile
from esurge_py.project.validation import validate
from tests.support.commands import FENCE, ROOT, blocks, run

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
NUMBER = r"-?\d+(?:\.\d+)?(?:e[-+]?\d+)?"
PATH_OR_TIMING = r"\S*[A-Za-z][/\\][\w.]\S*|\b\d[\d.]* ?(?:ms|s|seconds|min)\b"
TABLES = ["", "[data]", "[structure]", "[fit]", "[[model]]", "[simulate]", "[[transition]]"]


def each(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.relative_to(ROOT).as_posix())


def having(*languages):
    return each([page for page in PAGES if any(block.language in languages for block in blocks(page))])


def plain(line):
    return re.sub(r"--+", "--", " ".join(line.split()))


def matches(shown, printed):
    """Numbers count to the digits shown. `...`, paths and timings stand for anything."""
    pattern, numbers = "", []
    for k, piece in enumerate(re.split(rf"( ?\.\.\. ?|{PATH_OR_TIMING})|({NUMBER})", plain(shown))):
        if piece is not None:
            pattern += (re.escape(piece), ".*?", f"({NUMBER})(?!\\d)")[k % 3]
            if k % 3 == 2:
                numbers.append(Decimal(piece))
    found = re.fullmatch(pattern, plain(printed))
    return bool(found) and all(
        abs(Decimal(text) - number) <= Decimal("0.5").scaleb(number.as_tuple().exponent)
        for text, number in zip(found.groups(), numbers, strict=True)
    )


def missing(shown, stdout, stderr=""):
    """The lines shown that were not printed, or not in this order. Warnings and progress may come anywhere."""
    results, absent = stdout.splitlines(), []
    for line in shown:
        if line.strip() not in ("", "..."):
            position = next((k for k, printed in enumerate(results) if matches(line, printed)), None)
            if position is not None:
                results = results[position + 1 :]
            elif not any(matches(line, printed) for printed in stderr.splitlines()):
                absent.append(line)
    return absent


@pytest.mark.parametrize(
    ("shown", "found"),
    [
        (["phi 0.56 ok", "...", "p   0.9026 ..."], True),
        (["Wrote birds/results in 9.9 s"], True),
        (["phi 0.57 ok"], False),
        (["phi -0.56 ok"], False),
        (["phi 0.5602"], False),
        (["p 0.9026 fixed", "phi 0.5602 ok"], False),
    ],
)
def test_how_output_is_compared(shown, found):
    assert (not missing(shown, "phi  0.5602  ok\np  0.9026  fixed\nWrote birds\\results in 1.2 s")) == found


@having("console", "python")
def test_the_examples_run_and_print_what_is_shown(page, esurge, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    for block in blocks(page):
        for option, mode in (("file", "w"), ("append", "a")):
            if option in block.options:
                path = Path(block.options[option])
                path.parent.mkdir(parents=True, exist_ok=True)
                with path.open(mode, encoding="utf-8") as file:
                    file.write(block.text)
        if block.language == "console":
            for command, result in run(esurge, block):
                absent = missing(command.shown, result.stdout, result.stderr)
                assert not absent, f"line {block.line}: {command.arguments} did not print {absent}\n{result.output}"
        elif block.language == "python":
            code = compile("\n" * block.line + block.text, page, "exec")
            if "slow" not in block.options:
                assert "scheduler" not in block.text, f"line {block.line} needs a cluster; mark it `python slow`"
                exec(code, names)


def r_code(page):
    return "".join(block.text for block in blocks(page) if block.language == "r" and "slow" not in block.options)


@each(list(filter(r_code, PAGES)))
def test_the_r_examples_run(page, tmp_path):
    def r(code):
        (tmp_path / "example.R").write_text(code, "utf-8")
        command = shutil.which("esurge", path=sysconfig.get_path("scripts"))
        environment = os.environ | {"ESURGE": command, "R_LIBS": str(tmp_path)}
        return subprocess.run(["Rscript", "example.R"], cwd=tmp_path, env=environment, capture_output=True, text=True)

    if not shutil.which("Rscript") or r("library(jsonlite)").returncode:
        pytest.skip("R with jsonlite is not installed")
    source = (ROOT / "esurge_py" / "r" / "esurge").as_posix()
    done = r(f'install.packages("{source}", lib = ".", repos = NULL, type = "source")\n{r_code(page)}')
    assert done.returncode == 0, done.stderr


def faults(attempt, candidates):
    """Why each candidate is refused; nothing if one of them is accepted."""
    errors = []
    for candidate in candidates:
        try:
            attempt(candidate)
        except InputError as error:
            errors.append(str(error))
        else:
            return []
    return errors


def toml_faults(text, path):
    """An excerpt may leave out the heading of its table."""

    def attempt(heading):
        start = "" if re.search(r"(?m)^format *= *\d", text) else f"format = 1\n{heading}\n"
        path.write_text(start + text, "utf-8")
        validate(TomlFile(path))

    return faults(attempt, TABLES)[:1]


def project_for(sentence, block, occasions):
    """Eleven states with every move allowed, two groups, and covariates of each kind."""
    rows = ["a " * k + "* " + "a " * (10 - k) for k in range(10)] + ["- " * 10 + "*"]
    sentences = {"transition": "i", "event": "firste + nexte", block: sentence}
    return f"""
format = 1
[data]
occasions = {occasions}
groups = ["male", "female"]
covariates = ["mass", "wing"]
age_at_marking = [0, 1]
[structure]
states = {["breeder", "nonbreeder", "juvenile", *"DEFGHIJ", "dead"]}
[[initial]]
pattern = "{"pi " * 9}*"
[[transition]]
pattern = '''{chr(10).join(rows)}'''
gemaco = '''{sentences["transition"]}'''
[[event]]
pattern = '''{("* p" + chr(10)) * 10}* -'''
gemaco = '''{sentences["event"]}'''
[shortcuts]
flood = "t(1 4 5 6, 2 3)"
[covariates]
rain = {[k * k % 7 for k in range(occasions - 1)]}
wind = {[k * k % 5 for k in range(occasions - 1)]}
"""


def sentence_faults(sentence, path):
    def attempt(setting):
        path.write_text(project_for(sentence, *setting), "utf-8")
        build_design(load_project(path).models[0])

    return faults(attempt, [("transition", 7), ("event", 7), ("transition", 25)])


def test_faulty_examples_are_noticed(tmp_path):
    path = tmp_path / "project.toml"
    assert not toml_faults("c_hat = 1.2", path)
    assert toml_faults("chat_value = 1.2", path) and toml_faults("[fit]\nc_hat = 1,2", path)
    assert not sentence_faults("f(breeder).g(male) + t*x(rain) + xind(mass)", path)
    assert sentence_faults("t + ", path) and sentence_faults("g(calf)", path)


@having("toml")
def test_the_toml_examples_are_parts_of_a_project_file(page, tmp_path):
    found = {b.line: toml_faults(b.text, tmp_path / "project.toml") for b in blocks(page) if b.language == "toml"}
    assert {line: errors for line, errors in found.items() if errors} == {}


@having("gemaco")
def test_the_gemaco_examples_build_a_design(page, tmp_path):
    lines = [line for block in blocks(page) if block.language == "gemaco" for line in block.text.splitlines()]
    sentences = filter(None, (line.partition("#")[0].strip() for line in lines))
    found = {sentence: sentence_faults(sentence, tmp_path / "project.toml") for sentence in sentences}
    assert {sentence: errors for sentence, errors in found.items() if errors} == {}


def prose(page):
    return FENCE.sub("", page.read_text("utf-8"))


def anchors(page):
    """As GitHub makes them."""
    return {
        re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in re.findall(r"(?m)^#+ (.*)", prose(page))
    }


@each([*PAGES, *sorted(ROOT.glob("sample_projects/**/README.md"))])
def test_the_links_resolve(page):
    broken = []
    for link in re.findall(r"\]\(([^)\s]+)\)", re.sub(r"`[^`\n]*`", "", prose(page))):
        name, _, anchor = unquote(link).partition("#")
        target = page.parent / name if name else page
        if not re.match(r"[a-z]+:", link) and not (target.exists() and (not anchor or anchor in anchors(target))):
            broken.append(link)
    assert broken == []


@each([ROOT / "README.md", ROOT / "docs" / "README.md"])
def test_the_contents_have_every_page(page):
    linked = {(page.parent / name).resolve() for name in re.findall(r"\]\(([^)#\s]+)", prose(page))}
    assert [other.name for other in PAGES if other != page and other not in linked] == []


def test_the_list_of_commands_has_each_one_with_its_own_flags_and_no_others():
    text = (ROOT / "docs" / "commands.md").read_text("utf-8")
    rows = re.findall(r"(?m)^\| `esurge (\w+)(.*)", text)
    listed = {name: set(re.findall(r"`(--[\w-]+)", row)) for name, row in rows}
    context, wanted = click.Context(command_line), {}
    for name in command_line.list_commands(context):
        options = [one for one in command_line.get_command(context, name).params if isinstance(one, click.Option)]
        wanted[name] = {flag for option in options for flag in option.opts}
    assert listed == wanted
    shared = {flag for _, row in rows for flag in re.findall(r"`(--[\w-]+)", row.split("|")[2])}
    assert shared == set(re.findall(r"(?m)^\| `(--[\w-]+)", text))


def test_the_page_of_limits_agrees_with_the_module():
    rows = re.findall(r"(?m)\| ([\d,]+) \| `(\w+)` \|$", (ROOT / "docs" / "limits.md").read_text("utf-8"))
    listed = sorted((name, int(value.replace(",", ""))) for value, name in rows)
    assert listed == sorted((name, value) for name, value in vars(limits).items() if name.isupper())
