"""Gather a model's shortcuts, which E-SURGE keeps step by step, into one table."""

import re
from pathlib import Path

from esurge_py.errors import InputError, Source
from esurge_py.esurge_formats import shortcuts as shortcut_file
from esurge_py.esurge_formats.records import ModelRecord
from esurge_py.language.syntax import KEYWORDS
from esurge_py.project.names import files_in, unused
from esurge_py.project.usage import used_in

_WORD = re.compile(r"[^\W\d_]\w*")


def gather(record: ModelRecord, shared: dict[str, Source]) -> dict[str, Source]:
    """A name that means different things in two steps is changed in the later one, in place."""
    table: dict[str, Source] = {}
    for step in record.steps:
        names: dict[str, str] = {}
        # Renaming one shortcut changes those that use it, which may then clash too.
        while clashes := [
            name
            for name, source in step.shortcuts.items()
            if name in table and name not in names and _differ(_renamed(source, names), table[name])
        ]:
            for name in clashes:
                names[name] = unused(name, [*table, *step.shortcuts, *shared, *names.values()])
        for name, source in step.shortcuts.items():
            table.setdefault(names.get(name, name), _renamed(source, names))
        step.sentence = step.sentence and _renamed(step.sentence, names)
    return shared | table


def beside(path: Path, sentences: list[Source], known: dict[str, Source]) -> dict[str, Source]:
    """Shortcuts that the sentences lack and that the shortcut files beside `path` agree on."""
    defined = {name.casefold() for name in known} | set(KEYWORDS)
    offered = {n: s for n, s in _offered(path.parent).items() if n.casefold() not in defined}
    return {name: source for name, source in used_in(sentences, offered | known).shortcuts.items() if name in offered}


def _offered(folder: Path) -> dict[str, Source]:
    found: dict[str, Source] = {}
    disputed = set()
    for file in files_in(folder):
        if _starts_with_count(folder / file):
            try:
                shortcuts = shortcut_file.read(folder / file)
            except InputError:
                continue
            disputed |= {n for n, source in shortcuts.items() if _differ(found.setdefault(n, source), source)}
    return {name: source for name, source in found.items() if name not in disputed}


def _starts_with_count(path: Path) -> bool:
    """A quick look, since the folder may hold many large reports."""
    try:
        with path.open("rb") as file:
            head = file.read(200).replace(b"\0", b"")
    except OSError:
        return False
    return re.match(rb"[^\w]*[0-9]+\s+[^\[\]\r\n]+\[", head) is not None


def _renamed(source: Source, names: dict[str, str]) -> Source:
    return Source(_WORD.sub(lambda word: names.get(word[0], word[0]), source.text), source.file, source.line)


def _differ(first: Source, second: Source) -> bool:
    return first.text.split() != second.text.split()
