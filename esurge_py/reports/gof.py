"""The goodness-of-fit tests as JSON and as tables for a terminal."""

import textwrap
from collections.abc import Iterator, Sequence
from typing import Any

from esurge_py.analysis.gof.results import (
    OVERALL,
    ChiSquare,
    Component,
    GoodnessOfFit,
    GroupTests,
    Release,
    Summary,
    signed_p,
)
from esurge_py.analysis.table import FORMAT, Table, whole
from esurge_py.reports.terminal import shown, table_text
from esurge_py.version import __version__

_TEXT_WIDTH = 79
_M_ARRAY_COLUMNS = 8
_LOOKS_FOR = {
    "3.SR": "transience",
    "3.SM": "other effects of the past",
    "2.CT": "trap dependence",
    "2.CL": "lasting trap dependence",
    "WBWA": "memory",
    "3G.SR": "transience",
    "3G.SM": "other effects of the past",
    "M.ITEC": "trap dependence",
    "M.LTEC": "lasting trap dependence",
}


def gof_document(result: GoodnessOfFit, details: bool = False) -> dict[str, Any]:
    """The sums over groups have the group null."""
    groups = list(enumerate(result.groups, 1))
    summaries: list[tuple[int | None, Summary]] = [*groups, (None, result.summed)]
    individuals = whole(result.individuals)
    document = {
        "format": FORMAT,
        "version": __version__,
        "data": {"occasions": result.occasions, "groups": len(groups), "individuals": individuals},
        "group_names": [group.name for group in result.groups],
        "model": result.model,
        "states": list(result.states),
        "tests": [
            {"group": number, "test": test, **_test_fields(test, value)}
            for number, summary in summaries
            for test, value in {**summary.tests, OVERALL: summary.overall}.items()
        ],
        "sums": [
            {"group": number, "model": model, **_fields(value), "c_hat": value.c_hat}
            for number, summary in summaries
            for model, value in {result.model: summary.overall, **summary.sums}.items()
        ],
        "c_hat": result.advice.c_hat,
        "templates": list(result.advice.templates),
        "advice": list(result.advice.sentences),
        "warnings": list(result.warnings),
    }
    if details:
        document["components"] = [_component(n, part) for n, group in groups for part in group.components]
        document["m_array"] = [_release(n, row) for n, group in groups for row in group.m_array]
    return document


def _fields(value: ChiSquare) -> dict[str, Any]:
    return {"statistic": value.statistic, "df": value.df, "p": value.p}


def _test_fields(test: str, value: ChiSquare) -> dict[str, Any]:
    return {**_fields(value), "signed": value.signed, "signed_p": signed_p(test, value)}


def _component(group: int, part: Component) -> dict[str, Any]:
    where = {"group": group, "test": part.test, "occasion": part.occasion + 1, "state": part.state}
    return {**where, **_test_fields(part.test, part.result), "method": ", ".join(part.result.methods) or None}


def _release(group: int, row: Release) -> dict[str, Any]:
    return {
        "group": group,
        "occasion": row.occasion + 1,
        "state": row.state,
        "released": whole(row.released),
        "never_seen_again": whole(row.never_seen_again),
        "next_seen": [
            {"occasion": occasion + 1, "state": state, "count": whole(count)}
            for (occasion, state), count in row.next_seen.items()
        ],
    }


def gof_text(result: GoodnessOfFit, details: bool = False) -> str:
    return "\n".join(_blocks(result, details))


def _blocks(result: GoodnessOfFit, details: bool) -> Iterator[str]:
    states = f", states {' '.join(result.states)}" if result.model == "JMV" else ""
    animals = _count(result.individuals)
    yield f"Fit of the {result.model} model: {animals} animals, {result.occasions} occasions{states}"
    several = len(result.groups) > 1
    for number, group in enumerate(result.groups, 1):
        if several:
            yield f"\nGroup {number}" + (f": {shown(group.name)}" if group.name != str(number) else "")
        yield from ("", _tests_table(group))
        if details:
            yield from _details(group, multistate=result.model == "JMV")
    if several:
        yield from ("\nAll groups\n", _tests_table(result.summed))
    if result.advice.c_hat is not None:
        models = {result.model: result.summed.overall, **result.summed.sums}
        rows = [[model, *_cells(value), _decimal(value.c_hat)] for model, value in models.items()]
        yield from ("", _table(["model"], ["chi-square", "df", "p", "c-hat"], rows))
    yield "\nAdvice"
    for sentence in result.advice.sentences:
        yield textwrap.fill(sentence, _TEXT_WIDTH, initial_indent="- ", subsequent_indent="  ", break_on_hyphens=False)


def _tests_table(summary: Summary) -> str:
    rows = [
        [test, _LOOKS_FOR[test], *_cells(value), _decimal(value.signed), _p(signed_p(test, value))]
        for test, value in summary.tests.items()
    ]
    rows.append([OVERALL, "", *_cells(summary.overall), "", ""])
    return _table(["test", "looks for"], ["chi-square", "df", "p", "signed", "its p"], rows)


def _details(group: GroupTests, multistate: bool) -> Iterator[str]:
    if group.components:
        rows = [
            [
                part.test,
                str(part.occasion + 1),
                *[part.state or "all"] * multistate,
                ", ".join(part.result.methods),
                *_cells(part.result),
                _decimal(part.result.signed),
            ]
            for part in group.components
        ]
        labels = ["test", "occasion", *["state"] * multistate, "method"]
        yield from ("\nComponents\n", _table(labels, ["chi-square", "df", "p", "signed"], rows))
    if group.m_array:
        yield f"\nm-array: releases by the occasion{' and state' * multistate} of their next sighting"
        for table in _m_array_tables(group.m_array, multistate):
            yield from ("", table)


def _m_array_tables(m_array: Sequence[Release], multistate: bool) -> Iterator[str]:
    """In slices of whole occasions that fit a terminal, each with the releases that come before its end."""
    states = list(dict.fromkeys(row.state for row in m_array))
    occasions = sorted({*(row.occasion for row in m_array), *(when for row in m_array for when, _ in row.next_seen)})
    step = max(1, _M_ARRAY_COLUMNS // len(states))
    for start in range(1, max(2, len(occasions)), step):
        columns = [(when, state) for when in occasions[start : start + step] for state in states]
        is_last = start + step >= len(occasions)
        rows = [
            [
                str(row.occasion + 1),
                *[row.state] * multistate,
                _count(row.released),
                *(_count(row.next_seen.get(cell, 0)) if cell[0] > row.occasion else "" for cell in columns),
                *[_count(row.never_seen_again)] * is_last,
            ]
            for row in m_array
            if is_last or row.occasion < columns[-1][0]
        ]
        headers = [f"{when + 1}:{state}" if multistate else str(when + 1) for when, state in columns]
        yield _table(["occasion", *["state"] * multistate], ["released", *headers, *["never"] * is_last], rows)


def _table(labels: list[str], numbers: list[str], rows: list[list[str]]) -> str:
    return table_text(Table.from_rows([*labels, *numbers], rows), numbers=numbers)


def _cells(value: ChiSquare) -> list[str]:
    return [_decimal(value.statistic), str(value.df), _p(value.p)] if value.df else ["not testable", "0", ""]


def _decimal(value: float | None) -> str:
    return "" if value is None else f"{value:z.3f}"


def _p(p: float | None) -> str:
    return "<0.001" if p is not None and p < 0.001 else _decimal(p)


def _count(count: float) -> str:
    return f"{count:.12g}"
