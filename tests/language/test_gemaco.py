import random

import pytest

from esurge_py import limits
from esurge_py.errors import InputError, Source
from esurge_py.language.gemaco import parse_betas, parse_rule, parse_selection, parse_sentence
from esurge_py.language.gepat import parse_pattern
from esurge_py.language.syntax import Term, terms


def shape(text):
    def walk(node):
        return node.name if isinstance(node, Term) else [node.operator, *map(walk, node.operands)]

    return walk(parse_sentence(Source(text)).root)


def test_every_published_sentence_parses(reference):
    lines = (reference / "sentences.txt").read_text(encoding="utf-8").splitlines()
    assert len([parse_sentence(Source(line)) for line in lines]) == 184


@pytest.mark.parametrize(
    ("text", "tree"),
    [
        ("a+b&c.d*x", ["+", "a", ["&", "b", [".", "c", ["*", "d", "x"]]]]),
        ("{a+b}.[c&d]", [".", ["+", "a", "b"], ["&", "c", "d"]]),
        (" f.to + f( 1 )>ind\n", ["+", [".", "f", "to"], [">", "f", "ind"]]),
        ("I+RAND (nexte.g)+rain(1)", ["+", "I", ["random", [".", "nexte", "g"]], "rain"]),
        ("i+sex/pairs", ["+", "i", ["/", "sex", "pairs"]]),
        ("t\u00a0+\u00a0a×x", ["+", "t", ["*", "a", "x"]]),
    ],
)
def test_precedence(text, tree):
    assert shape(text) == tree


def test_lists():
    term = parse_sentence(Source('t(1:4;9 2, 3_5, 1:4:9, wet, "très sec")')).root
    values = [
        [item.value if isinstance(item.value, str) else list(item.value) for item in level] for level in term.levels
    ]
    assert values == [[[1, 2, 3, 4], [9], [2]], [[3, 4, 5]], [[1, 5, 9]], ["wet"], ["très sec"]]
    assert [level[0].separate for level in term.levels] == [False, True, False, False, False]


def test_five_hundred_terms():
    text = "+".join("&".join(f"g({g}).a({age - g + 1})" for g in range(1, min(age, 23) + 1)) for age in range(1, 34))
    assert len(list(terms(parse_sentence(Source(text)).root))) == 2 * 506


@pytest.mark.parametrize(
    ("text", "problem", "marked"),
    [
        ("t+", "ends too early", ""),
        ("", "is empty", ""),
        ("t(1,,2)", "not expected", ","),
        ("t g", "not expected", "g"),
        ("f(1.t", "never closed", "("),
        ("[t+g}", "does not close", "}"),
        ("t]", "closes nothing", "]"),
        ("t(5:2)", "range is empty", "5:2"),
        ("t(1 3_5)", "cannot be pooled", "1 3_5"),
        ("t(1:99999999999999999999999)", "limit for a level number", "1:99999999999999999999999"),
        ("[" * 51 + "t" + "]" * 51, "nested brackets", "["),
    ],
)
def test_errors_point_into_the_sentence(text, problem, marked):
    with pytest.raises(InputError, match=problem) as caught:
        parse_sentence(Source("\n" + text if text else text, "p.toml", 4))
    place = caught.value.place
    assert (place.file, place.line) == ("p.toml", 5 if text else 4)
    assert place.text[place.start : place.start + place.width] == marked
    assert caught.value.remedy


def test_a_sentence_past_the_length_limit():
    with pytest.raises(InputError, match="too many characters"):
        parse_sentence(Source("t+" * limits.SENTENCE_CHARACTERS))


def test_rules_and_selections():
    rule = parse_rule(Source("beta(8, 2_3) = real(−3,2)"))
    assert (rule.target, rule.value, rule.real) == ((2, 3, 8), -3.2, True)
    rule = parse_rule(Source("beta: t(3) = .5"))
    assert (rule.target.step, rule.target.phrase.root.name, rule.value, rule.real) == ("beta", "t", 0.5, False)
    assert parse_selection(Source(" adult survival ")).step == "adult survival"
    assert parse_betas(Source("Beta(2:4)")) == (2, 3, 4)
    with pytest.raises(InputError, match="between 0 and 1"):
        parse_rule(Source("beta(1) = -2"))


@pytest.mark.parametrize("parse", [parse_sentence, parse_rule, parse_selection, parse_pattern])
def test_mangled_text_parses_or_is_refused(parse):
    seeds = ["f(1:4;9,5_8).[a+t]*x(1)&r(g)", "p: t(3).{g} = real(-1)", "beta(1) = 0", "a - *\n0 β *\n"]
    signs = [*"()[]{}+.&*>/:;,_=-\"'#\n\t 019tgé²٣\0\ud800", "real(", "beta(", "1e999"]
    generator, refused = random.Random(1), 0
    for _ in range(1500):
        text = list(generator.choice(seeds))
        for _ in range(generator.randint(1, 4)):
            at = generator.randrange(len(text) + 1)
            text[at : at + generator.randint(0, 2)] = generator.choice(signs) * generator.randint(0, 1)
        try:
            parse(Source("".join(text), "p.toml", 1))
        except InputError as error:
            assert error.remedy and str(error).startswith("p.toml, line")
            refused += 1
    assert 0 < refused < 1500


@pytest.mark.parametrize(
    ("formula", "shown"),
    [
        ("~1", "write i"),
        ("1", "write i"),
        ("~time*sex", "write i + t + sex + t.sex"),
        ("Phi ~ -1 + stratum:tostratum", "write f.to"),
        ("time:sex", "write i + t.sex"),
        ("(1|id)", "write i + ind"),
        ("~age + (1 | time)", "write i + a + random(t)"),
        ("list(formula=~Time)", "write i + t*x(trend)"),
        ("~I(mass^2)", "'(1|id)' is ind"),
    ],
)
def test_an_r_formula_is_answered_with_its_gemaco_form(formula, shown):
    with pytest.raises(InputError, match="style of R") as caught:
        parse_sentence(Source(formula))
    assert shown in caught.value.remedy


@pytest.mark.parametrize("slip", ["t(1:", "t(a:b", "t +", "f(1).t(2:1)"])
def test_a_slip_in_a_sentence_is_not_taken_for_a_formula(slip):
    with pytest.raises(InputError) as caught:
        parse_sentence(Source(slip))
    assert "style of R" not in str(caught.value)
