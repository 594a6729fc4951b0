import random

import numpy as np
import pytest

from esurge_py.design.build import build_design
from esurge_py.design.link.probabilities import design_matrix
from esurge_py.design.parameters import beta_cells, describe_cell, reduced_cells, step_cells
from esurge_py.design.sentences.selection import select
from esurge_py.errors import InputError, Source
from tests.support.generated import generated_model
from tests.support.models import CJS, GULL, TWO_SITES, histories, model
from tests.support.oracle import Oracle


def names(spec, step="phi"):
    design = build_design(spec)
    return [beta.name for beta in design.betas if design.steps[beta.step].name == step]


def matrix(spec, step=1):
    design = build_design(spec)
    cells = step_cells(design, step)
    own = [beta.step == step for beta in design.betas]
    return design_matrix(design)[design.links.predictor[cells.slot[cells.free]]][:, own]


@pytest.mark.parametrize("seed", range(40))
def test_matrices_match_a_dense_evaluation(seed):
    spec = generated_model(500 + seed)
    for number, step in enumerate(Oracle(spec).steps):
        expected = np.array([[float(column(row)) for column in step.columns] for row in step.free_rows])
        assert matrix(spec, number).ravel().tolist() == expected.ravel().tolist()


@pytest.mark.parametrize(
    ("sentence", "expected"),
    [
        ("g+t", ["g(male)", "g(female)", "t(2)", "t(3)"]),
        ("f(1,2)+t", ["f(1)", "f(2)", "t(1)", "t(2)"]),  # it misses the dead row, so the last time goes
        ("f(1,2).g", ["f(1).g(male)", "f(2).g(male)", "f(1).g(female)", "f(2).g(female)"]),
        ("t(3,1)+others+g", ["t(3)", "t(1)", "others", "g(female)"]),
        ("t(1)&t(2,3)", ["t(1)&t(2)", "t(3)"]),
        ("TIME(1:2:3,2)", ["t(1:2:3)", "t(2)"]),
        ("g(Female,male)", ["g(female)", "g(male)"]),
        ("sex", ["sex(M)", "sex(F)"]),
        ("wet(2,1)", ["t(2)", "t(1 3)"]),
        ("i+x(rain)", ["i", "t*x(rain)"]),
        ("i+[t(1_2)+t(3)]*x(1).g", ["i", "[t(1_2)+t(3)]*x(rain).g(male)", "[t(1_2)+t(3)]*x(rain).g(female)"]),
        ("ind+i+f(1)>ind+xind", ["i", "xind(mass)", "ind", "f(1)>ind"]),
        ("i+random(g)+rand(xind)", ["i", "random(g)", "random(xind(mass))"]),
    ],
)
def test_columns_and_their_names(sentence, expected):
    sampling = {"factors": {"sex": ("M", "F")}, "covariates": ("mass",)}
    extras = {"shortcuts": {"wet": "t(1 3,2)"}, "covariates": {"rain": [0, 2, 5]}, "sampling": sampling}
    assert names(model(TWO_SITES, 4, ("male", "female"), phi=sentence, **extras)) == expected


def test_states_and_events_can_be_named():
    spec = {"states": ("breeder", "non breeder", "dead"), "events": ("missed", "nest", "club")}
    named = model(TWO_SITES, phi='f("non breeder", breeder)', p="firste+nexte.to(nest, club)", spec=spec)
    assert names(named) == ['f("non breeder")', "f(breeder)"]
    assert names(named, "p") == ["firste", "nexte.to(nest)", "nexte.to(club)"]


def test_the_gull_survival_sentence_has_five_betas():
    covariates = {"ageing": (np.arange(1, 12) / 11, "a(14_24)")}
    bare = model(GULL, 30, phi="f(1:4;9,5:8;10).a(1,2:24)+x(1)", covariates=covariates)
    written = model(GULL, 30, phi="f(1:4;9,5:8;10).a(1,2:24)+a(14_24)*x(1)", covariates=covariates)
    assert len(names(bare)) == 5
    assert (matrix(bare) == matrix(written)).all()


def test_true_age_equals_the_published_sentence():
    groups, occasions = 23, 30
    published = "+".join(
        "&".join(f"g({g}).a({age - g + 1})" for g in range(1, groups + 1) if 0 < age - g + 1 < occasions)
        for age in range(1, groups + occasions - 1)
    )
    sampling = {"age_at_marking": tuple(range(1, groups + 1))}
    first, second = (
        matrix(model(CJS, occasions, groups, phi=text, sampling=sampling)) for text in (published, "trueage")
    )
    assert first.shape[1] == 51
    assert (first == second).all()


def test_calendar_years_and_their_squares_are_not_taken_for_dependent():
    years = np.arange(2001.0, 2009)
    covariates = {"year": years, "square": years**2, "shifted": years - 1990}
    assert len(names(model(occasions=9, phi="i+t*x", covariates=covariates))) == 3


@pytest.mark.parametrize(
    ("sentences", "warning"),
    [
        ({"phi": "t(1_3)"}, "no term covers 3 of the free cells (the first is from 1 to 1, time 4, age 1, group 1)"),
        ({"phi": "t(1:3,4:6)"}, "time 5:6 does not exist"),
        ({"phi": "g(1,2)+t"}, "group 3 is left out"),
        ({"phi": "t+i"}, "in 'i', no beta is left"),
        ({"p": "firste+nexte.[t+f(2)]"}, "in 'f(2)', no beta is left"),
        ({"p": "t"}, "ties first captures to recaptures"),
    ],
)
def test_warnings(sentences, warning):
    (found,) = build_design(model(groups=3, **sentences)).warnings
    assert warning in found


@pytest.mark.parametrize("sentence", ["g+t+others", "i+g(2)", "g(1,2).t+g(3)", "a(1,2:4).g"])
def test_sound_sentences_draw_no_warning(sentence):
    assert build_design(model(groups=3, phi=sentence, p="a(1)+a(2:5).t")).warnings == ()


@pytest.mark.parametrize(
    ("sentence", "problem", "remedy", "line"),
    [
        ("flod", "neither a keyword nor a shortcut", "Did you mean 'flood'?", 7),
        ("rain", "neither a keyword", "x(rain)", 7),
        ("loop", "refers to itself", "without it", 20),
        ("t*x(1)", "'t' has 4 levels, but x(rain) has 3 values", "one value per level", 7),
        ("x(1)", "has 3 values, but the levels here are t: 4, a: 1, g: 1", "a(14_24)*x(rain)", 7),
        ("t*x(2)", "no such external covariate", "has 1", 7),
        ("t*g", "only a covariate can follow", "g.t", 7),
        ("g(male)", "no group is called 'male'", "use numbers", 7),
        ("xind", "no individual covariate", "[data]", 7),
        ("trueage", "age at marking", "age_at_marking", 7),
        ("firste", "belongs in event steps", "a(1)", 7),
        ("i+flood/t", "only a column of clusters", "`clusters` under [data]", 7),
        ("age", "both a keyword and a name", "Rename", 7),
        ("bomb", "too many terms once shortcuts are expanded", "Simplify", 7),
        ("t(1_9999).t(1_9999)", "too many columns", "fewer levels", 7),
    ],
)
def test_errors(sentence, problem, remedy, line):
    shortcuts = {"flood": "t(1,2:4)", "loop": "i+round", "round": "loop.t", "age": "a(1,2:4)", "bomb": "b0"}
    shortcuts |= {f"b{k}": f"b{k + 1}+b{k + 1}" for k in range(40)} | {"b40": "t"}
    with pytest.raises(InputError) as caught:
        build_design(model(phi=sentence, shortcuts=shortcuts, covariates={"rain": [1, 2, 3]}))
    assert problem in caught.value.problem
    assert remedy in caught.value.remedy
    assert (caught.value.place.file, caught.value.place.line) == ("p.toml", line)


def test_a_design_past_the_size_limit_is_refused():
    with pytest.raises(InputError, match="too many design rows"):
        build_design(model(CJS, 2000, 10, phi="a.t"))


def test_cohorts_need_every_age_class():
    with pytest.raises(InputError, match="age class for every interval"):
        build_design(model(phi="c", spec={"age_classes": 2}))


def test_a_missing_individual_covariate_names_the_line():
    spec = model(occasions=3, phi="i+xind", sampling={"covariates": ("mass",)})
    with pytest.raises(InputError, match=r"data\.inp, line 2: this animal has no value for 'mass'"):
        build_design(spec, histories(spec, ["101", "110"], covariates=[1, np.nan]))


def test_scrambled_sentences_build_or_are_refused():
    words = "i t a(1,2:9) g f to c x x(1) xind ind others nexte wet wet(1:2) wet(7) trueage r(g) r(xind) t(9) [t+g] sex"
    extras = {
        "shortcuts": {"wet": "t(1 3,2)"},
        "covariates": {"rain": [0, 2, 5]},
        "sampling": {"factors": {"sex": ("M", "F")}, "covariates": ("mass",), "age_at_marking": (0, 2)},
    }
    generator, built = random.Random(2), 0
    for _ in range(400):
        text = "".join(
            generator.choice("+++..&*>") + generator.choice(words.split()) for _ in range(generator.randint(1, 4))
        )
        try:
            design = build_design(model(TWO_SITES, 4, 2, **{generator.choice(["pi", "phi", "p"]): text[1:]}, **extras))
        except InputError as error:
            assert error.remedy
        else:
            assert len({(beta.step, beta.name) for beta in design.betas}) == len(design.betas)
            built += 1
    assert 100 < built < 400


def test_parameters_are_numbered_by_group_age_time_column_row():
    design = build_design(model(occasions=3, groups=2, phi="a"))
    cells = step_cells(design, 1)
    assert cells.number.tolist() == list(range(6, 6 + 18))
    listed = np.column_stack([cells.group, cells.age, cells.time, cells.column, cells.row]).tolist()
    assert listed == sorted(listed)
    reduced = reduced_cells(design)
    assert [describe_cell(design, reduced, k) for k in range(2)] == ["phi: f(1).to(1).a(1)", "phi: f(1).to(1).a(2)"]
    assert beta_cells(design)[0] == [4, 2, 6, 6]
    assert beta_cells(design)[1][1] == "f(1).to(1).t(2).a(2).g(1)"


def test_selections():
    design = build_design(model(TWO_SITES, 4, 2, phi="f.t"))

    def chosen(text):
        selected = select(design, Source(text)).distinct()
        return np.column_stack([selected.cells.row, selected.cells.column, selected.cells.time]).tolist()

    assert chosen("phi: f(2).t(3,1)") == [[1, 1, 2], [1, 1, 0]]
    assert chosen("phi: f(1).to(3).t(2)") == [[0, 2, 1]]
    assert chosen("P") == [[0, 1, 1]]
    assert len(chosen("phi: f(1).t(3).a")) == 3
    with pytest.raises(InputError, match="matches no parameter"):
        chosen("phi: f(3)")
    with pytest.raises(InputError, match="Did you mean 'phi'"):
        chosen("phy")


def test_one_of_several_covariates_that_vanishes_is_named():
    (warning,) = build_design(model(phi="i+t*x", covariates={"rain": [1, 2, 3, 5], "double": [2, 4, 6, 10]})).warnings
    assert "no beta is left for t*x(double)" in warning


@pytest.mark.parametrize(("sentence", "warned"), [("firste+nexte.to", True), ("firste+firste.to(2)+nexte.to", False)])
def test_an_even_split_of_first_captures_draws_a_warning(sentence, warned):
    warnings = build_design(model((*CJS[:2], ("event", "p", "* p u; * - -")), p=sentence)).warnings
    assert ["shared equally" in warning for warning in warnings] == [True] * warned


def test_a_selection_by_a_bare_label_says_how_to_write_it():
    with pytest.raises(InputError, match='For the label, write "2015" in quotes'):
        select(dated(("2013", "2014", "2015")), Source("phi: t(2015)"))


def dated(labels, **keys):
    return build_design(model(occasions=len(labels), sampling={"occasion_names": labels}, **keys))


YEARS, WINTERS = ("2011", "2012", "2013", "2014", "2015"), ("2011–12", "2012–13", "2013–14", "2014–15", "2015–16")


@pytest.mark.parametrize(
    ("labels", "sentence", "numbered"),
    [
        (YEARS, 't("2012", "2014")', "t(2, 4)"),
        (YEARS, "t('2011':'2013', 4)", "t(1:3, 4)"),
        (YEARS, 't("2012"_"2014")', "t(2_4)"),
        (YEARS, 't(2012-13, "2013–14")', "t(2, 3)"),
        (YEARS, 'c("2012")', "c(2)"),
        (WINTERS, 't(2012-13:2014–15, "2011–12")', "t(2:4, 1)"),
        (("3", "4", "5", "6", "7"), 't(3, "3")', "t(3, 1)"),
    ],
)
def test_times_go_by_their_labels_and_a_bare_number_counts(labels, sentence, numbered):
    by_label, by_number = (dated(labels, phi=text) for text in (sentence, numbered))
    assert by_label.betas == by_number.betas
    assert (by_label.steps[1].matrix_of == by_number.steps[1].matrix_of).all()


def test_a_year_without_quotes_is_pointed_out():
    assert any('write "2012" in quotes' in warning for warning in dated(YEARS, phi="i + t(2012)").warnings)
    with pytest.raises(InputError, match="Put a label in quotes"):
        dated(YEARS, fix=["p: t(2012) = 0"])
    with pytest.raises(InputError, match="write 1:3"):
        dated(YEARS, phi="t(1-3)")
    assert dated(YEARS, p="firste+nexte.t", fix=['p: t("2013") = 0']).betas[3].fixed


def test_the_levels_of_a_group_effect_count_as_one_beta(monkeypatch):
    monkeypatch.setattr("esurge_py.limits.BETAS", 10)
    assert len(build_design(model(groups=13, phi="i + random(g)")).betas) == 4
