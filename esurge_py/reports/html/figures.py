"""Make and save matplotlib figures, whatever the user's own settings, and leave those as they were."""

import io
import textwrap
import warnings
from collections.abc import Callable
from typing import Any

import matplotlib.style
from matplotlib.figure import Figure

INK, GREY, FAINT = "#1f2933", "#7b8794", "#e4e7eb"
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#8e4d9e")  # told apart under the common kinds of colour blindness
_STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # a user's $ is a dollar
    "font.size": 9,
    "font.sans-serif": ["Arial", "Helvetica", "Liberation Sans", "DejaVu Sans"],
    "text.color": INK,
    "axes.labelcolor": INK,
    "axes.edgecolor": GREY,
    "axes.titlesize": 9,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.titley": 1.0,  # finding a place for each title would take a sixth of the time
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": FAINT,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "svg.fonttype": "none",  # text stays text, and the browser finds a font for any script
    "svg.hashsalt": "esurge",
    "pdf.fonttype": 42,  # as journals ask
}
_UNDATED = {"svg": dict.fromkeys(("Date", "Creator", "Format", "Type")), "pdf": {"CreationDate": None}, "png": {}}

Drawing = Callable[[], Figure]


def render(drawing: Drawing, kind: str) -> tuple[bytes, bool]:
    """The content of a png, svg or pdf file, and whether it lacks letters that the font does not have."""
    content = io.BytesIO()
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        drawing().savefig(content, format=kind, dpi=300, metadata=_UNDATED[kind])
    return content.getvalue(), kind != "svg" and any("missing from" in str(item.message) for item in caught)


def wrapped(text: str, width: int, lines: int) -> str:
    """With nothing that XML forbids."""
    printable = "".join(sign if sign.isprintable() else " " for sign in text)
    return textwrap.fill(printable, width, max_lines=lines, placeholder=" …")
