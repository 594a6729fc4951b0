import json
import pickle

import numpy as np
import pytest
from scipy import stats

from esurge_py import limits
from esurge_py.analysis.gof.battery import run_tests
from esurge_py.analysis.gof.results import signed_p
from esurge_py.data.histories import NOT_VISITED
from esurge_py.errors import InputError
from esurge_py.reports.gof import gof_document, gof_text
from tests.analysis.gof.studies import histories, simulate, written


def pearson(*rows):
    return pytest.approx(stats.chi2_contingency(rows, correction=False).statistic)


def test_transience_table_by_hand_leaves_removals_out():
    result = run_tests(written("010:30 011:6 011:-4 110:20 111:40 010:-500 110:-7 100:9"))
    test = result.summed.tests["3.SR"]
    assert test.statistic == pearson([30, 10], [20, 40])
    assert test.signed > 0


def test_trap_dependence_table_by_hand():
    result = run_tests(written("1010:10 1001:30 1110:25 0111:15 0101:20 1100:99"))
    test = result.summed.tests["2.CT"]
    assert test.statistic == pearson([10, 30], [40, 20])
    assert test.signed < 0


def test_memory_table_by_hand():
    result = run_tests(written("1110:20 1101:10 1120:5 2110:8 2102:25 0110:50 2100:7"))
    assert result.model == "JMV"
    assert result.groups[0].components[0].result.statistic == pearson([30, 5], [8, 25])


def test_m_array_by_hand():
    rows = run_tests(written("120:3 102:2 100:4 120:-1 021:5")).groups[0].m_array
    assert [(r.occasion, r.state, r.released, r.never_seen_again, r.next_seen) for r in rows] == [
        (0, "1", 10, 4, {(1, "2"): 4, (2, "2"): 2}),
        (0, "2", 0, 0, {}),
        (1, "1", 0, 0, {}),
        (1, "2", 8, 3, {(2, "1"): 5}),
    ]


@pytest.mark.parametrize("states", [1, 2])
def test_an_occasion_with_no_visit_is_skipped(states):
    events = simulate(1, states=states)
    gap = run_tests(histories(np.insert(events, 3, NOT_VISITED, axis=1)))
    assert gap.summed == run_tests(histories(events)).summed
    assert {part.occasion for part in gap.groups[0].components} == {1, 2, 4, 5}
    assert not gap.warnings


def test_a_visit_missed_for_some_animals_is_a_warning():
    assert "no visit" in run_tests(written("1.1:3 111:4")).warnings[0]


def test_groups_are_tested_apart_and_added():
    first, second = simulate(1), simulate(2, transients=0.2)
    result = run_tests(histories(np.vstack([first, second]), groups=[0] * 2000 + [2] * 2000))
    a, b = (run_tests(histories(events)).summed.tests["3.SR"] for events in (first, second))
    both = result.summed.tests["3.SR"]
    assert (both.statistic, both.df) == (pytest.approx(a.statistic + b.statistic), 8)
    assert both.signed == pytest.approx((a.signed + b.signed) / 2**0.5)
    assert result.groups[1].overall.p is None
    assert pickle.loads(pickle.dumps(result)) == result


def test_recoding_decides_the_model():
    events = simulate(1, states=3)
    merged = run_tests(histories(events), changes={1: 2, 3: 2})
    assert (merged.model, merged.summed) == ("CJS", run_tests(histories(events > 0)).summed)
    dropped = run_tests(histories(events), changes={3: 0})
    assert dropped.summed == run_tests(histories(events % 3)).summed
    assert dropped.individuals == (events % 3).any(axis=1).sum()


def test_an_animal_removed_at_a_dropped_sighting_was_released_before():
    rows = run_tests(written("112:-3 210:-2"), changes={2: 0}).groups[0].m_array
    assert (rows[1].released, rows[1].never_seen_again) == (3, 3)


def test_a_state_that_no_animal_leaves_does_not_block_the_m_tests():
    events = simulate(1, states=2)
    events[(events[:, 3:] == 0).all(axis=1) & (events[:, 2] > 0) & (np.arange(2000) % 3 == 0), 3] = 3
    assert run_tests(histories(events)).summed.tests["M.ITEC"].df > 0


@pytest.mark.parametrize(
    "text",
    ["1:4", "11:4 10:2", "12:3 21:2", "0000:5", "1111:9", "1000:3 0200:2", "0001:1", "....:1", "1212:-2"],
)
def test_degenerate_data_are_not_testable(text, capsys):
    result = run_tests(written(text))
    document = json.loads(json.dumps(gof_document(result, details=True), allow_nan=False))
    assert {(test["df"], test["p"]) for test in document["tests"]} == {(0, None)}
    assert (document["c_hat"], document["templates"]) == (None, [])
    print(gof_text(result, details=True))
    assert "not testable" in capsys.readouterr().out


def test_too_many_states_are_refused():
    with pytest.raises(InputError, match="--recode"):
        run_tests(histories(np.arange(1, limits.TESTED_STATES + 2)[:, None]))


@pytest.mark.parametrize(("states", "repeats"), [(1, 400), (2, 150)])
def test_a_true_model_is_rejected_one_time_in_twenty(states, repeats):
    results = [run_tests(histories(simulate(seed, 4000, 5, states))).summed for seed in range(repeats)]
    p_values = {name: [result.tests[name].p for result in results] for name in results[0].tests}
    p_values["overall"] = [result.overall.p for result in results]
    for name in ("3.SR", "2.CT") if states == 1 else ("3G.SR",):
        p_values[f"signed {name}"] = [signed_p(name, result.tests[name]) for result in results]
    low, high = stats.binom.interval(0.999, repeats, 0.05)
    for name, values in p_values.items():
        assert low <= sum(p < 0.05 for p in values) <= high, name
        assert stats.kstest(values, "uniform").pvalue > 0.001, name


@pytest.mark.parametrize(
    ("effect", "test", "sign", "word", "template"),
    [
        ({"transients": 0.3}, "3.SR", 1, "Transience", "transients"),
        ({"trap": 0.25}, "2.CT", -1, "Trap-happiness", "trap-dependence"),
        ({"trap": -0.25}, "2.CT", 1, "Trap-shyness", "trap-dependence"),
        ({"states": 2, "transients": 0.3}, "3G.SR", 1, "Transience", "transients"),
        ({"states": 2, "trap": 0.25}, "M.ITEC", None, "Trap dependence", "trap-dependence"),
        ({"states": 2, "memory": 0.4}, "WBWA", None, "Memory", "memory"),
    ],
)
def test_an_effect_is_detected_with_its_sign(effect, test, sign, word, template):
    result = run_tests(histories(simulate(3, 4000, **effect)))
    assert result.summed.tests[test].p < 1e-4
    assert sign is None or sign * result.summed.tests[test].signed > 4
    assert template in result.advice.templates
    assert any(sentence.startswith(word) for sentence in result.advice.sentences)
