"""The whole page: one file that loads nothing and runs nothing."""

from collections.abc import Sequence
from importlib.resources import files
from pathlib import PureWindowsPath

from esurge_py.analysis.multimodel.ranking import model_table
from esurge_py.estimation.fit import Fit
from esurge_py.reports.html.markup import Html, note, number, table, tag, together, warning_box
from esurge_py.reports.html.model import ModelSection
from esurge_py.reports.summary import data_text
from esurge_py.version import __version__

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_NUMBERS = ("Rank", "Deviance", "QAIC", "QAICc", "ΔQAICc", "Weight", "n", "ĉ", "Starts at best")
_REFERENCES = (
    "Choquet, R., Rouan, L. & Pradel, R. (2009). Program E-SURGE: a software application for fitting multievent "
    "models. In D. L. Thomson et al. (eds), Modeling Demographic Processes in Marked Populations, 845–865. Springer.",
    "Pradel, R. (2005). Multievent: an extension of multistate capture–recapture models to uncertain states. "
    "Biometrics 61, 442–447.",
)


def page(
    title: str, fits: Sequence[Fit], sections: Sequence[ModelSection], choice: str, warnings: Sequence[str]
) -> str:
    """`fits` make the model table, and `choice` says which of them have a section."""
    anchors = {section.fit.name: f"model-{k}" for k, section in enumerate(sections, 1)}
    first = sections[0].fit
    source = f". Data: {PureWindowsPath(first.data.file).name}" * bool(first.data.file)
    head = [
        tag("meta", charset="utf-8"),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("meta", http_equiv="Content-Security-Policy", content=_POLICY),
        tag("title", title),
        tag("style", Html(files(__package__).joinpath("page.css").read_text(encoding="utf-8"))),
    ]
    body = [
        tag("h1", title),
        tag("p", f"{data_text('', first.spec.sampling, first.data)}{source}.", css="lead"),
        warning_box(warnings),
        tag("h2", "Models"),
        _ranking(fits, anchors),
        note(f"Rank is the number of estimable parameters, and n the sample size of QAICc. {choice}"),
        *(section.html(anchors[section.fit.name]) for section in sections),
        _credits(),
    ]
    return f"<!DOCTYPE html>\n{tag('html', tag('head', *head), tag('body', *body), lang='en')}\n"


def _ranking(fits: Sequence[Fit], anchors: dict[str, str]) -> Html:
    by_name, rows = {fit.name: fit for fit in fits}, []
    for row in model_table(fits).records():
        name = row["model"]
        criteria = [number(row[key] and round(row[key], 2), 2) for key in ("deviance", "qaic", "qaicc")]
        delta, weight = (
            "–" if row[key] is None else f"{row[key]:.{digits}f}" for key, digits in (("delta", 2), ("weight", 3))
        )
        link = tag("a", name, href=f"#{anchors[name]}") if name in anchors else name
        starts = f"{row['starts_at_best']}/{row['starts']}"
        remarks = tag("span", text, css="flag") if (text := _remarks(by_name[name])) else ""
        rows.append(
            (link, str(row["rank"]), *criteria, delta, weight, f"{row['n']:,.0f}", f"{row['c_hat']:g}", starts, remarks)
        )
    return table(("Model", *_NUMBERS, "Remarks"), rows, _NUMBERS)


def _remarks(fit: Fit) -> str:
    search = fit.search
    found = [] if search.converged and search.starts else ["not converged" if search.starts else "not optimised"]
    for status, words in (("not estimable", "not estimable"), ("boundary", "on the boundary")):
        if count := fit.statuses.count(status):
            found.append(f"{count} beta{'s' * (count > 1)} {words}")
    return ", ".join(found)


def _credits() -> Html:
    text = (
        f"Made with esurge-py {__version__}, which is independent of E-SURGE and not endorsed by its authors. "
        "The multievent model and the GEPAT and GEMACO languages are theirs; please cite:"
    )
    return tag("footer", tag("h2", "Credit"), tag("p", text), together(tag("p", line) for line in _REFERENCES))
