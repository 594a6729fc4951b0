"""What sentences use, directly or through shortcuts."""

from collections.abc import Iterable
from typing import NamedTuple

from esurge_py.errors import InputError, Source
from esurge_py.language.gemaco import parse_sentence
from esurge_py.language.syntax import Sentence, terms
from esurge_py.project.names import find_name


class Usage(NamedTuple):
    keywords: set[str]  # in their short form
    shortcuts: dict[str, Source]  # in the order of their table


def used_in(sentences: Iterable[Sentence | Source], shortcuts: dict[str, Source]) -> Usage:
    """Text that is no sentence uses nothing here; building the design reports it."""
    keywords, names, waiting = set(), set(), list(sentences)
    while waiting:
        sentence = waiting.pop()
        try:
            root = (sentence if isinstance(sentence, Sentence) else parse_sentence(sentence)).root
        except InputError:
            continue
        for term in terms(root):
            if term.keyword:
                keywords.add(term.keyword)
            elif (name := find_name(term.name, shortcuts)) and name not in names:
                names.add(name)
                waiting.append(shortcuts[name])
    return Usage(keywords, {name: source for name, source in shortcuts.items() if name in names})
