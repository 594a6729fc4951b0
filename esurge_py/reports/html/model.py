"""One model's part of the page."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

from esurge_py.analysis.curves.model import model_curves
from esurge_py.analysis.curves.series import joined
from esurge_py.analysis.estimates import beta_table, deviation_table
from esurge_py.analysis.intervals import interval_table
from esurge_py.analysis.random_effects import TITLES, effect_tables
from esurge_py.analysis.table import Table
from esurge_py.data.histories import Histories
from esurge_py.design.link.units import unit_notes
from esurge_py.estimation.fit import Fit
from esurge_py.estimation.inference import Estimates, Inference
from esurge_py.project.names import unused
from esurge_py.reports.html.beta_map import beta_map
from esurge_py.reports.html.charts import MOST_PANELS, Chart, step_charts
from esurge_py.reports.html.definition import definition, step_kind
from esurge_py.reports.html.diagram import describe, draw_states, states_of
from esurge_py.reports.html.figures import Drawing, render
from esurge_py.reports.html.markup import Html, image, note, number, table, tag, together, warning_box
from esurge_py.reports.html.plots import draw
from esurge_py.reports.html.shrunken import shrunken_charts

_NUMBERS = ("Estimate", "SE", "95% interval")


class ModelSection:
    """`histories` give the ranges of individual covariates, which are not plotted without them.

    `others` are the fitted models, best first, whose estimates may stand behind a covariate's curve.
    """

    def __init__(self, fit: Fit, histories: Histories | None, others: Sequence[Fit]) -> None:
        self.fit, self._inference = fit, Inference(fit)
        design = self._design = self._inference.design
        self._unswept = bool(design.covariates_used) and histories is None
        steps = list(model_curves(self._inference, histories))
        others = [
            other for other in others if other.name != fit.name and other.data.fingerprint == fit.data.fingerprint
        ]
        self.series = {step.view.step.name: step.series for step in steps}
        self.charts = [chart for step in steps for chart in step_charts(self._inference, step, others)]
        self._effects = effect_tables(self._inference)
        self.charts += shrunken_charts(self._inference, self._effects["shrunken"])
        self._states = states_of(design)

    def drawings(self) -> dict[str, Drawing]:
        """Each whole figure, by name."""
        found: dict[str, Drawing] = {"states": partial(draw_states, self._states)}
        for chart in self.charts:
            name = f"{chart.step} by {chart.against}" if chart.against else chart.step
            found[unused(name, found)] = partial(draw, chart, chart.panels[:MOST_PANELS])
        return found

    def html(self, anchor: str) -> Html:
        fit = self.fit
        summary = f"Deviance {fit.deviance:.3f}, rank {fit.rank}, QAICc {number(fit.qaicc())}, ĉ {fit.c_hat:g}."
        diagram = image(render(partial(draw_states, self._states), "svg")[0], "Diagram of the states and transitions")
        rates = any(step.rate for step in fit.spec.steps)
        parts = {
            "Estimates": [note(" ".join(self._reading())), tag("div", *map(self._figure, self.charts), css="figures")],
            "Probabilities" + " and rates" * rates: [self._probabilities(), *self._over_intervals()],
            "Betas": self._betas(),
            "Where the betas act": [beta_map(self._design)],
            "Minima found": self._minima(),
            "States and transitions": [tag("figure", diagram, tag("figcaption", describe(self._states)))],
            "Definition": [definition(fit, self._design)],
        }
        body = (together([tag("h3", title), *content]) for title, content in parts.items())
        heading = tag("h2", f"Model {fit.name}")
        return tag("section", heading, tag("p", summary), warning_box(fit.warnings), *body, id=anchor, css="model")

    def _reading(self) -> Iterator[str]:
        fit = self.fit
        if fit.curvature:
            yield f"Bars and bands are 95% intervals{f', widened by ĉ = {fit.c_hat:g}' * (fit.c_hat != 1)}."
            yield "Estimates on the boundary, fixed or not estimable have none; the last are arbitrary."
        else:
            yield "This model was fitted with no Hessian, so it has no standard errors or intervals."
        yield "Panels in which everything is fixed to 0 are left out."
        yield "Labels read row → column of the step's pattern."
        if self._design.age_classes > 1:
            yield "Age classes count from marking; in event steps, class 1 is the first capture itself."
        if self._design.covariates_used:
            yield "In plots and tables, individual covariates are at their means unless they are on the axis."
        if self._unswept:
            yield "The data could not be read as they were fitted, so nothing is plotted against individual covariates."
        if self._design.random.any():
            yield "Unless shrunken, estimates have random effects at zero: they are for the median animal or year."

    def _figure(self, chart: Chart) -> Html:
        step = next(step for step in self.fit.spec.steps if step.name == chart.step)
        subject = f" by {chart.against}" * bool(chart.against)
        images = [
            image(render(partial(draw, chart, [panel]), "svg")[0], joined(chart.step + subject, panel.title))
            for panel in chart.panels[:MOST_PANELS]
        ]
        caption = [tag("strong", chart.step), f" ({step_kind(step)}){subject}. {chart.remark}"]
        if len(chart.panels) > MOST_PANELS:
            caption.append(f" The first {MOST_PANELS} of {len(chart.panels):,} panels.")
        return tag("figure", tag("figcaption", *caption), tag("div", *images, css="panels"))

    def _probabilities(self) -> Html:
        reported = self._inference.reported
        rows = [
            (step, entry.cells, entry.where or "all", *_slot_cells(reported, entry.slot))
            for step, own in self.series.items()
            for series in own
            for entry in series.entries()
        ]
        left_out = (
            "Left out: * cells, those fixed to 0 throughout or out of reach, and first captures that are certain."
        )
        notes = " ".join([left_out, *unit_notes(self._design, self.series)])
        return together([table(("Step", "Cells", "Applies to", *_NUMBERS, "Status"), rows, _NUMBERS), note(notes)])

    def _over_intervals(self) -> list[Html]:
        words = ("step", "from_name", "to_name", "time_name", "age_name", "group_name")
        rows = [
            (*(row[key] for key in words), f"{row['interval']:g}", *_record_cells(row))
            for row in interval_table(self._inference).records()
        ]
        header = ("Step", "From", "To", "First at", "Age", "Group", "Interval", *_NUMBERS, "Status")
        return [tag("h4", "Probabilities over each interval"), table(header, rows, _NUMBERS)] if rows else []

    def _betas(self) -> list[Html]:
        parts = [_beta_table(beta_table(self._design, self._inference.betas()))]
        if self._design.random.any():
            heading = tag("h4", "SD of the random effects ", tag("small", "their betas squared"))
            parts += [heading, _beta_table(deviation_table(self._inference))]
        for name, own in self._effects.items():
            words = [
                key for key in ("step", "name", "covariates", "level", "cells", "applies_to") if key in own.columns
            ]
            header = (*(key.capitalize().replace("_", " ") for key in words), *_NUMBERS, "Status")
            rows = [(*(row[key] for key in words), *_record_cells(row)) for row in own.records()]
            parts += [tag("h4", TITLES[name]), table(header, rows, _NUMBERS)] * bool(rows)
        return parts

    def _minima(self) -> list[Html]:
        search = self.fit.search
        if not search.minima:
            return [tag("p", "The model was evaluated at its starting values, and not optimised.")]
        header, best = ("Deviance", "Above the best", "Starts"), search.minima[0].deviance
        rows = [(f"{found.deviance:.3f}", f"{found.deviance - best:.3f}", str(found.starts)) for found in search.minima]
        text = (
            f"{search.starts_at_best} of {search.starts} starts reached the best deviance "
            f"(seed {self.fit.spec.options.seed}). The fit {'converged' if search.converged else 'has not converged'}."
        )
        return [tag("p", text), table(header, rows, header)]


def _cells(value: float | None, se: float | None, lower: float | None, upper: float | None, status: str) -> list[str]:
    if status == "ok":
        return [number(value), number(se), "–" if number(se) == "–" else f"{number(lower)} to {number(upper)}", ""]
    shown = tag("span", f"({number(value)})", css="arbitrary") if status == "not estimable" else number(value)
    return [shown, "–", "–", tag("span", status, css="status" + " flag" * (status != "fixed"))]


def _record_cells(row: dict[str, Any]) -> list[str]:
    return _cells(row["estimate"], row["se"], row["lower"], row["upper"], row["status"])


def _slot_cells(found: Estimates, slot: int) -> list[str]:
    status = found.status[slot]
    value = round(found.value[slot], 3) if status == "boundary" else found.value[slot]
    return _cells(value, found.se[slot], found.lower[slot], found.upper[slot], status)


def _beta_table(betas: Table) -> Html:
    rows = []
    for row in betas.records():
        cells = _record_cells(row)
        if row.get("fixed_at") is not None:
            cells[-1] = f"fixed to probability {row['fixed_at']:g}"
        rows.append((str(row["index"]), row["step"], tag("code", row["name"]), *cells))
    return table(("Beta", "Step", "Name", *_NUMBERS, "Status"), rows, ("Beta", *_NUMBERS))
