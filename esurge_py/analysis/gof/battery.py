"""Run every test on every group."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from esurge_py import limits
from esurge_py.analysis.gof.advice import advise, not_applicable
from esurge_py.analysis.gof.components import CJS_TESTS, JMV_TESTS, cjs_components, jmv_components
from esurge_py.analysis.gof.events import Study, recoded
from esurge_py.analysis.gof.releases import Batch, batches, events_seen, unvisited
from esurge_py.analysis.gof.results import Component, GoodnessOfFit, GroupTests, Release, Summary, total
from esurge_py.data.histories import NOT_VISITED, Histories


def run_tests(histories: Histories, study: Study | None = None, changes: dict[int, int] | None = None) -> GoodnessOfFit:
    """Test the CJS model if one kind of sighting is left after the `changes` of event, and else JMV."""
    study, changes = study or Study(), changes or {}
    data = recoded(histories, changes)
    seen = events_seen(data).tolist()
    limits.enforce("states to test", len(seen), limits.TESTED_STATES, "Merge some with --recode.")
    model, names = ("JMV", JMV_TESTS) if len(seen) > 1 else ("CJS", CJS_TESTS)
    parts = [data.take(np.flatnonzero(data.groups == group)) for group in range(len(data.group_names))]
    groups = [_test_group(name, part, names) for name, part in zip(data.group_names, parts, strict=True)]
    summed = Summary({name: total((group.tests[name] for group in groups), signed=True) for name in names})
    if study.conditioning == "first capture":
        advice = advise(summed, model, _needs(histories, study))
        warnings = list(_event_warnings(data.codes, seen, study, changes))
    else:
        advice = not_applicable(study.conditioning)
        warnings = [f'the tests condition on first capture, but the project on "{study.conditioning}"']
    if any(map(_has_patchy_visits, parts)):
        warnings.append(
            "some animals have no visit at an occasion when others of their group were seen; "
            'the tests take that as "not seen", which can look like trap dependence'
        )
    return GoodnessOfFit(
        model=model,
        states=tuple(data.codes[event] for event in seen),
        occasions=data.occasions,
        individuals=data.individuals,
        groups=tuple(groups),
        summed=summed,
        advice=advice,
        warnings=tuple(warnings),
    )


def _test_group(name: str, histories: Histories, tests: Sequence[str]) -> GroupTests:
    seen = events_seen(histories)
    states = [histories.codes[event] for event in seen]
    living = np.isin(seen, _followed_by_sighting(histories))
    components: list[Component] = []
    m_array: list[Release] = []
    for position, batch in enumerate(batches(histories)):
        m_array += _m_array_rows(batch, states)
        if position:
            components += cjs_components(batch) if tests == CJS_TESTS else jmv_components(batch, states, living)
    components.sort(key=lambda component: tests.index(component.test))
    totals = {test: total((c.result for c in components if c.test == test), signed=True) for test in tests}
    return GroupTests(totals, name, tuple(components), tuple(m_array))


def _followed_by_sighting(histories: Histories) -> NDArray[np.int16]:
    animal, time = np.nonzero(histories.events > 0)
    return histories.events[animal, time][np.diff(animal, append=-1) == 0]


def _m_array_rows(batch: Batch, states: Sequence[str]) -> Iterator[Release]:
    for state, back, never in zip(states, batch.seen_again.sum(axis=1), batch.never.sum(axis=1), strict=True):
        cells = {(int(batch.later[when]), states[to]): float(back[when, to]) for when, to in np.argwhere(back)}
        yield Release(batch.occasion, state, float(back.sum() + never), float(never), cells)


def _has_patchy_visits(histories: Histories) -> bool:
    marked = np.logical_or.accumulate(histories.events > 0, axis=1)
    return bool((marked & (histories.events == NOT_VISITED) & ~unvisited(histories)).any())


def _needs(histories: Histories, study: Study) -> dict[str, str]:
    seen, needs = set(events_seen(histories).tolist()), {}
    if seen & set(study.uncertain):
        needs["uncertain-state"] = "Some sightings leave the state uncertain"
    if seen & set(study.recoveries):
        alive = (histories.events > 0) & ~np.isin(histories.events, study.recoveries)
        template = "live-dead" if alive.sum(axis=1).max() > 1 else "dead-recoveries"
        needs[template] = "Some animals are recovered dead"
    return needs


def _event_warnings(codes: Sequence[str], seen: list[int], study: Study, changes: dict[int, int]) -> Iterator[str]:
    for event in study.recoveries:
        code, new = codes[event], changes.get(event, event)
        if event in seen:
            yield (
                f"event '{code}' is a dead recovery, and is tested as a state that no animal leaves; "
                f"use --drop {code} to test the live sightings alone"
            )
        elif new and new not in study.recoveries and event in changes:
            yield f"event '{code}' is a dead recovery recoded as a live sighting, which distorts the tests"
    for event in study.uncertain:
        if event in seen and len(seen) > 1:
            code, other = codes[event], codes[next(other for other in seen if other != event)]
            yield (
                f"event '{code}' leaves the state uncertain, but is tested as a state of its own, which can "
                f"distort the tests; merge it with another (--recode {code}={other}) or use --drop {code}"
            )
