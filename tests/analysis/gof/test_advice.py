import pytest

from esurge_py.analysis.gof.advice import advise
from esurge_py.analysis.gof.results import ChiSquare, Summary


def cjs(sr=(5, 5, 0), sm=(5, 5), ct=(5, 5, 0), cl=(5, 5)):
    tests = {"3.SR": sr, "3.SM": sm, "2.CT": ct, "2.CL": cl}
    return advise(Summary({name: ChiSquare(*values) for name, values in tests.items()}), "CJS", {})


def test_the_sums_of_jenouvrier_table_a1():
    tests = {"WBWA": (19.7, 36), "3G.SR": (50.4, 26), "3G.SM": (148.2, 144), "M.ITEC": (46.3, 28)}
    summary = Summary({name: ChiSquare(*values) for name, values in {**tests, "M.LTEC": (23.2, 28)}.items()})
    sums = [(round(s.statistic, 1), s.df, round(s.p, 2)) for s in (summary.overall, *summary.sums.values())]
    assert sums == [(287.8, 262, 0.13), (237.4, 236, 0.46), (241.5, 234, 0.35), (191.1, 208, 0.79)]
    advice = advise(summary, "JMV", {})
    assert (advice.templates, advice.c_hat) == (("transients", "trap-dependence"), 1)


def test_a_good_fit_keeps_cjs_and_never_a_c_hat_below_one():
    advice = cjs(sm=(1, 5))
    assert (advice.templates, advice.c_hat) == (("cjs",), 1)


def test_c_hat_leaves_out_the_effect_that_the_template_answers():
    advice = cjs(sr=(60, 5, 7), sm=(8, 5))
    assert (advice.templates, advice.c_hat) == (("transients",), pytest.approx(18 / 15))
    assert "If you keep the CJS model, use 3.90" in advice.sentences[-1]


def test_the_signed_test_alone_can_find_transience():
    assert cjs(sr=(8, 5, 2.5)).templates == ("transients",)


def test_the_wrong_direction_is_not_called_transience():
    assert "not in the direction of transience" in cjs(sr=(60, 5, -7)).sentences[1]


@pytest.mark.parametrize(("signed", "mixture"), [(-7, True), (7, False)])
def test_transience_with_trap_happiness_suggests_heterogeneity(signed, mixture):
    assert ("mixture" in cjs(sr=(60, 5, 7), ct=(60, 5, signed)).templates) == mixture


def test_an_unexplained_failure_goes_into_c_hat():
    advice = cjs(sm=(85, 5))
    assert advice.c_hat == 5
    assert "missing structure" in advice.sentences[-1]


def test_no_c_hat_when_no_test_is_left():
    assert cjs(sr=(60, 1, 7), sm=(), ct=(), cl=()).c_hat is None
