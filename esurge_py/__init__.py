"""Fit multievent capture-recapture models from GEPAT patterns and GEMACO sentences.

There is one function per command; docs/python-api.md describes them. Only the names here are kept stable.
"""

import importlib
from typing import TYPE_CHECKING, Any

from esurge_py.errors import EsurgeError, FitError, InputError, OutputError
from esurge_py.version import __version__ as __version__

if TYPE_CHECKING:
    from esurge_py.api.bootstrapping import bootstrap
    from esurge_py.api.checking import check
    from esurge_py.api.comparing import average, compare
    from esurge_py.api.creating import new
    from esurge_py.api.decoding import decode
    from esurge_py.api.deriving import derive
    from esurge_py.api.fitting import fit
    from esurge_py.api.gof import gof
    from esurge_py.api.importing import import_esurge
    from esurge_py.api.profiling import profile
    from esurge_py.api.regressing import regress
    from esurge_py.api.reporting import report
    from esurge_py.api.simulating import simulate
    from esurge_py.api.studying import study

# Imported on first use, so that `esurge --help` loads no numerical library.
_MODULES = {
    "average": "comparing",
    "bootstrap": "bootstrapping",
    "check": "checking",
    "compare": "comparing",
    "decode": "decoding",
    "derive": "deriving",
    "fit": "fitting",
    "gof": "gof",
    "import_esurge": "importing",
    "new": "creating",
    "profile": "profiling",
    "regress": "regressing",
    "report": "reporting",
    "simulate": "simulating",
    "study": "studying",
}

__all__ = [
    "EsurgeError",
    "FitError",
    "InputError",
    "OutputError",
    "average",
    "bootstrap",
    "check",
    "compare",
    "decode",
    "derive",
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
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.api.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
