import base64
import json
import shutil
from html.parser import HTMLParser
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from scipy.special import expit

from esurge_py.commands.fit import fit
from esurge_py.commands.report import report
from esurge_py.commands.shared.results import Results
from esurge_py.errors import InputError
from esurge_py.estimation.inference import Inference
from esurge_py.reports.html.diagram import draw_states, states_of
from esurge_py.reports.html.figures import render
from esurge_py.reports.html.model import ModelSection
from esurge_py.reports.html.plots import draw
from tests.support.projects import CJS_STEPS

ODD = r"_<script>$\x$&amp;"
RAIN = [0.2, 1.4, 0, -0.3, -0.8]
CJS = f"""
format = 1
title = '{{title}}'
[data]
file = "data.inp"
groups = {{groups}}
covariates = ["mass", "square"]
{{data}}
[structure]
states = ['{{title}}', "dead"]
{{structure}}
{CJS_STEPS}
[shortcuts]
wet = "t*x(rain)"
weather = "i+wet"
idle = "t(1,2)"
[covariates]
rain = {{rain}}
{{models}}
"""
MODELS = f"""
[[model]]
name = "constant"
[[model]]
name = "time"
gemaco.phi = "t"
gemaco.p = "firste+nexte.t"
[[model]]
name = "mass"
gemaco.phi = "i+xind(1)+xind(2)"
[[model]]
name = '{ODD}/'
gemaco.phi = "weather+g"
fix = ["p: nexte.t(3) = 0.6"]
"""


def project(folder, models, /, groups=2, title=ODD, data="", structure="", **options):
    random, lines = np.random.default_rng(5), []
    for number in range(300):
        since, mass = np.arange(6) - number % 5, round(random.uniform(1, 5), 1)
        seen = (since == 0) | ((since > 0) & (since < random.geometric(0.3)) & (random.random(6) < 0.6))
        counts = " ".join(str(int(number % groups == group)) for group in range(groups))
        lines.append(f"{''.join(map(str, seen.astype(int)))} {counts} {mass} {mass**2:.2f};")
    (folder / "data.inp").write_text("\n".join(lines), encoding="utf-8")
    names = f"['{title}', 'female']" if groups == 2 else groups
    text = CJS.format(title=title, groups=names, data=data, structure=structure, rain=RAIN, models=models)
    (folder / "project.toml").write_text(text, encoding="utf-8")
    assert not fit(folder, starts=1, **options).failures
    return folder


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    return project(tmp_path_factory.mktemp("report"), MODELS)


def section(folder, model=()):
    results = Results(folder, model)
    return ModelSection(results.one(), results.histories(results.one()), Results(folder).fits)


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text, self.rows = set(), [], "", []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]
        if tag == "tr":
            self.rows.append([])
        elif tag == "td":
            self.rows[-1].append("")

    def handle_data(self, data):
        self.text += data
        if self.rows and self.rows[-1]:
            self.rows[-1][-1] += data

    def pictures(self):
        images = (link.partition(",")[2] for link in self.links if link.startswith("data:"))
        return [ElementTree.fromstring(base64.b64decode(image)) for image in images]


def test_the_page_is_self_contained_and_users_text_stays_text(fitted, tmp_path):
    with matplotlib.rc_context({"text.usetex": True}):
        before = matplotlib.rcParams.copy()
        written = report(fitted, model=f"{ODD}/", out=tmp_path / "page.html", plots="svg")
        assert matplotlib.rcParams.copy() == before
    page = Page(written.page)
    assert not page.tags & {"script", "link", "iframe"} and "url(" not in page.text
    assert all(link.startswith(("data:image/svg+xml", "#")) for link in page.links)
    assert f"Model {ODD}/" in page.text
    assert any(ODD in picture.itertext() for picture in page.pictures())
    assert {path.parent.parent for path in written.plots} == {tmp_path / "page-plots"}
    assert len(set(written.plots)) == 4 and all(path.is_file() for path in written)
    for picture in [*page.pictures(), *(ElementTree.parse(path).getroot() for path in written.plots)]:
        assert not any(element.tag.endswith("script") for element in picture.iter())
    for text in ("weather+g", "i+wet", "t*x(rain)", "0.2, 1.4, 0, -0.3, -0.8", "nexte.t(3)probability 0.6", "Pradel"):
        assert text in page.text
    assert "idle" not in page.text
    assert "The points are the estimates of model 'time'." in page.text
    assert "background: hsl(" in written.page.read_text(encoding="utf-8") and "1+2(1.4)+3" in page.text


def test_by_default_the_best_three_are_shown_and_all_are_ranked(fitted, esurge):
    document = json.loads(esurge("report", fitted, "--json").stdout)
    ranked = sorted(Results(fitted).fits, key=lambda found: found.qaicc())
    assert document["page"] == str(fitted / "results" / "report.html")
    assert document["models"] == [found.name for found in ranked[:3]]
    page = Page(fitted / "results" / "report.html")
    assert [row[:3] for row in page.rows[1:5]] == [[f.name, str(f.rank), f"{f.deviance:.2f}"] for f in ranked]
    assert "the 3 models of 4 with the lowest QAICc" in page.text
    phi = expit(next(found for found in ranked if found.name == "constant").betas[0])
    assert ["phi", f"{ODD} → {ODD}", "all", f"{phi:.3f}"] in [row[:4] for row in page.rows]


def test_what_is_not_estimable_gets_a_cross_and_no_bar(fitted):
    chart = section(fitted, "time").charts[0]
    (axes,) = draw(chart, chart.panels).axes
    bars = np.array(axes.collections[0].get_segments())
    betas = Inference(Results(fitted, "time").one()).betas()
    assert bars[:, 0, 0].tolist() == [0, 1, 2, 3]
    assert bars[:, :, 1] == pytest.approx(expit(np.column_stack([betas.lower, betas.upper])[:4]))
    assert [line.get_xdata().tolist() for line in axes.lines if line.get_marker() == "x"] == [[4]]
    assert np.isnan(axes.lines[0].get_ydata()[4])


def test_an_external_covariate_is_an_axis(fitted):
    model = section(fitted, f"{ODD}/")
    intercept, slope, female = model.fit.betas[:3]
    (chart,) = (chart for chart in model.charts if chart.against == "rain")
    (panel,) = chart.panels
    assert [line.label for line in panel.lines] == [ODD, "female"]
    for line, shift in zip(panel.lines, (0, female), strict=True):
        assert (line.x[0], line.x[-1]) == (min(RAIN), max(RAIN))
        assert line.estimates.value == pytest.approx(expit(intercept + shift + slope * line.x))
        assert line.points.x.tolist() == RAIN
        assert line.points.estimates.value == pytest.approx(expit(Results(fitted, "time").one().betas[:5]))
    (axes,) = draw(chart, chart.panels).axes
    assert "model 'time'" in chart.remark and len(axes.collections[0].get_segments()) == 4


def test_the_square_of_an_individual_covariate_moves_with_it(fitted):
    model = section(fitted, "mass")
    (chart,) = (chart for chart in model.charts if chart.kind == "curve")
    (line,) = chart.panels[0].lines
    assert (chart.against, line.x[0], line.x[-1]) == ("mass", 1, 5)
    assert line.estimates.value == pytest.approx(expit(np.polyval(model.fit.betas[2::-1], line.x)))


def layout(folder, sentence, **options):
    models = f'[[model]]\nname = "m"\ngemaco.phi = "{sentence}"'
    model = section(project(folder, models, title="alive", max_iterations=0, hessian=False, **options))
    return [chart for chart in model.charts if chart.step == "phi"]


@pytest.mark.parametrize(
    ("sentence", "against", "labels", "ticks"),
    [
        ("t+g", "interval", ["alive", "female"], "1 2 3 4 5"),
        ("a(1,2,3:5)", "age", [""], "1 2 3+"),
        ("a(1,2:5)+t", "interval", ["age 1", "age 2+"], "1 2 3 4 5"),
        ("a+t(1:3,4:5)", "age", ["time 1–3", "time 4–5"], "1 2 3 4 5"),
        ("c", "cohort", [""], "1 2 3 4 5"),
        ("trueage", "true age", [""], "1 2 3 4 5 6 7"),
    ],
)
def test_the_axis_is_what_the_step_varies_by(tmp_path, sentence, against, labels, ticks):
    (chart,) = layout(tmp_path, sentence, data="age_at_marking = [1, 3]")
    (panel,) = chart.panels
    assert (chart.against, [line.label for line in panel.lines], " ".join(panel.ticks)) == (against, labels, ticks)


def test_many_groups(tmp_path):
    options = {"groups": 23, "data": f"age_at_marking = {list(range(23))}"}
    (chart,) = layout(tmp_path, "g", **options)
    assert (chart.kind, chart.panels[0].ticks) == ("constants", tuple(f"group {k}" for k in range(1, 24)))
    (chart,) = layout(tmp_path, "g+t", **options)
    assert [len(panel.lines) for panel in chart.panels] == [1] * 23


def test_neither_intervals_nor_group_effects_make_a_constant_vary(tmp_path):
    chart, *_ = layout(tmp_path, "i+random(g)", data="intervals = [1, 2, 1, 3, 1]", structure='per_unit_time = ["phi"]')
    assert (chart.kind, chart.panels[0].ticks) == ("constants", ("alive → alive",))


@pytest.mark.parametrize("living", [3, 20])
def test_the_diagram_has_the_product_of_the_steps_less_what_is_fixed_to_zero(tmp_path, living):
    def pattern(columns, cell):
        return json.dumps("\n".join(" ".join(cell(i, j) for j in range(columns)) for i in range(living + 1)))

    survival = pattern(living + 1, lambda i, j: "*" if j == living else "s" if i == j else "-")
    growth = pattern(living + 1, lambda i, j: "*" if i == j else "m" if j == (i + 1) % living and i < living else "-")
    detection = pattern(2, lambda i, j: "*" if j == 0 else "p" if i == 0 else "-")
    (tmp_path / "data.inp").write_text("110 5;\n100 3;", encoding="utf-8")
    (tmp_path / "project.toml").write_text(
        f'format = 1\n[data]\nfile = "data.inp"\n[[initial]]\npattern = "*{" -" * (living - 1)}"\n'
        f'[[transition]]\npattern = {survival}\n[[transition]]\nname = "m"\npattern = {growth}\n'
        f'[[event]]\npattern = {detection}\n[fit]\nfix = "m: f({living}) = 0"',
        encoding="utf-8",
    )
    assert not fit(tmp_path, max_iterations=0, hessian=False).failures
    states = states_of(Inference(Results(tmp_path).one()).design)
    expected = np.eye(living + 1) + np.eye(living + 1, k=1)
    expected[:, -1] = 1
    assert states.moves.tolist() == (expected > 0).tolist()
    assert np.flatnonzero(states.observable).tolist() == [0]
    assert render(lambda: draw_states(states), "pdf")[0].startswith(b"%PDF")


def test_without_a_hessian_or_the_project(tmp_path):
    folder = project(tmp_path, MODELS, hessian=False, model="mass")
    shutil.move(folder / "results" / "mass.json", tmp_path / "alone.json")
    (folder / "project.toml").unlink()
    written = report(tmp_path / "alone.json", plots="png")
    text = Page(written.page).text
    assert "fitted with no Hessian" in text and "nothing is plotted against individual covariates" in text
    assert "could not be checked against their project" in text and "could not be checked" in written.warnings[0]
    assert [path.read_bytes()[:4] for path in written.plots] == [b"\x89PNG"] * 3


def test_refusals(fitted, esurge):
    for options, message in ((["--out", fitted / "data.inp"], "End it in .html"), (["--model", "tim"], "'time'")):
        result = esurge("report", fitted, *options)
        assert result.exit_code == 2 and message in result.stderr
    with pytest.raises(InputError, match="png, svg, pdf"):
        report(fitted, plots="gif")


@pytest.mark.parametrize(("other", "against"), [(np.square(RAIN), ["rain"]), ([3, 5, 2, 6, 3], ["rain", "other"])])
def test_a_function_of_an_earlier_covariate_is_not_plotted_again(tmp_path, other, against):
    models = f'other = {list(map(float, other))}\n[[model]]\nname = "m"\ngemaco.phi = "i+t*x(rain)+t*x(other)"'
    model = section(project(tmp_path, models, max_iterations=0, hessian=False))
    charts = [chart for chart in model.charts if chart.kind == "curve"]
    assert [chart.against for chart in charts] == against
    assert ("other" in charts[0].remark) == (len(against) == 1)


def test_a_panel_that_is_fixed_to_zero_is_left_out(tmp_path):
    models = '[[model]]\nname = "m"\ngemaco.phi = "g+t"\nfix = ["phi: g(301) = 0"]'  # the one group with no animal
    model = section(project(tmp_path, models, groups=301, max_iterations=0, hessian=False))
    (chart,) = (chart for chart in model.charts if chart.step == "phi")
    assert [panel.title.split()[-1] for panel in chart.panels] == [str(k) for k in range(1, 301)]


def test_a_random_effect_of_time_is_drawn_shrunken(tmp_path):
    models = '[[model]]\nname = "m"\ngemaco.phi = "i+random(t)"\nfix = "beta(2) = real(0.8)"'
    folder = project(tmp_path, models)
    (chart,) = (chart for chart in section(folder).charts if chart.against == "interval, shrunken")
    shrunken = [row["estimate"] for row in fit(folder, starts=1)["m"]["shrunken"]]
    assert np.ptp(shrunken) > 0.01 and chart.panels[0].lines[0].estimates.value == pytest.approx(shrunken)
    assert "Shrunken probabilities" in Page(report(folder).page).text
