"""Fit multievent capture-recapture models from GEPAT patterns and GEMACO sentences.

There is one function per command; docs/python-api.md describes them. Only the names here are kept stable.
"""

import importlib
from typing import TYPE_CHECKING, Any

from esurge_py.errors import EsurgeError, FitError, InputError, OutputError
from esurge_py.version import __version__ as __version__

if TYPE_CHECKING:
    from esurge_py.commands.abundance import abundance
    from esurge_py.commands.average import average
    from esurge_py.commands.bootstrap import bootstrap
    from esurge_py.commands.check import check
    from esurge_py.commands.compare import compare
    from esurge_py.commands.decode import decode
    from esurge_py.commands.derive import derive
    from esurge_py.commands.export import export
    from esurge_py.commands.fit import fit
    from esurge_py.commands.gof import gof
    from esurge_py.commands.import_esurge import import_esurge
    from esurge_py.commands.new import new
    from esurge_py.commands.profile import profile
    from esurge_py.commands.regress import regress
    from esurge_py.commands.report import report
    from esurge_py.commands.simulate import simulate
    from esurge_py.commands.study import study

__all__ = [
    "EsurgeError",
    "FitError",
    "InputError",
    "OutputError",
    "abundance",
    "average",
    "bootstrap",
    "check",
    "compare",
    "decode",
    "derive",
    "export",
    "fit",
    "gof",
    "import_esurge",
    "new",
    "profile",
    "regress",
    "report",
    "simulate",
    "study",
]


def __getattr__(name: str) -> Any:
    """A command's function is imported on first use, so that `esurge --help` loads no numerical library."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.commands.{name}"), name)


def __dir__() -> list[str]:
    return __all__
