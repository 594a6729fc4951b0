"""Build HTML. Every plain string is escaped; only `Html` passes as it is."""

import base64
from collections.abc import Iterable, Sequence
from html import escape

MOST_ROWS = 2_000
_ROWS_IN_VIEW = 30
_EMPTY = ("img", "meta")


class Html(str):
    """Markup that is already safe."""


def tag(name: str, /, *children: str, **attributes: str) -> Html:
    """`css` stands for the attribute `class`. Empty attributes are left out."""
    written = "".join(
        f' {"class" if key == "css" else key.replace("_", "-")}="{escape(value)}"'
        for key, value in attributes.items()
        if value
    )
    return Html(f"<{name}{written}>" + f"{together(children)}</{name}>" * (name not in _EMPTY))


def together(parts: Iterable[str]) -> Html:
    return Html("".join(part if isinstance(part, Html) else escape(part) for part in parts))


def image(svg: bytes, description: str) -> Html:
    """As an image, an SVG can neither run a script nor share its names and styles with the page."""
    return tag("img", src=f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}", alt=description)


def number(value: float | None, decimals: int = 3) -> str:
    """Small values keep two significant figures."""
    if value is None or value != value:
        return "–"
    plain = value == 0 or 10 ** (1 - decimals) <= abs(value) < 1e7
    return (f"{value + 0.0:.{decimals}f}" if plain else f"{value:#.2g}").replace("-", "−")


def table(header: Sequence[str], rows: Sequence[Sequence[str]], numeric: Iterable[str] = ()) -> Html:
    """`numeric` names the columns that align right. Columns with nothing in them are left out."""
    right, long = set(numeric), len(rows) > _ROWS_IN_VIEW
    shown = [k for k in range(len(header)) if any(row[k] for row in rows[:MOST_ROWS])]

    def line(cell: str, texts: Sequence[str]) -> Html:
        return tag("tr", *(tag(cell, texts[k], css="n" * (header[k] in right)) for k in shown))

    body = tag("tbody", *(line("td", row) for row in rows[:MOST_ROWS]))
    parts = [tag("div", tag("table", tag("thead", line("th", header)), body), css="scroll" + " long" * long)]
    if long:
        parts.append(tag("p", f"{min(len(rows), MOST_ROWS):,} rows; the table scrolls.", css="note screen"))
    if len(rows) > MOST_ROWS:
        parts.append(note(f"The first {MOST_ROWS:,} of {len(rows):,} rows. The workbook has them all."))
    return together(parts)


def facts(pairs: Iterable[tuple[str, str]]) -> Html:
    """Those with no value are left out."""
    return tag("dl", *(together([tag("dt", name), tag("dd", value)]) for name, value in pairs if value))


def note(*text: str) -> Html:
    return tag("p", *text, css="note")


def warning_box(warnings: Sequence[str]) -> Html:
    items = (tag("li", f"{text[:1].upper()}{text[1:]}.") for text in warnings)
    return tag("div", tag("strong", "Warnings"), tag("ul", *items), css="warnings") if warnings else Html()
