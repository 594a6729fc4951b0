"""How kernels are compiled, and telling the user when that happens."""

import logging
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba.core import event


class _Announcer(event.Listener):
    """Numba raises its compile event only when its cache has nothing to offer."""

    announced = False

    def on_start(self, started: Any) -> None:
        if not self.announced and started.data["dispatcher"].py_func.__module__.startswith(__package__):
            self.announced = True
            logging.getLogger("esurge_py").warning("Compiling the engine; this takes some seconds, and only once.")

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Announcer())

# Sums may be reordered, so that they vectorise. NaN and infinity keep their meaning.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract", "reassoc"}, "no_cfunc_wrapper": True}


def kernel(function: Callable) -> Callable:
    """A compiled function that Python calls. Numba notices changes to its own file only."""
    try:
        return numba.njit(function, cache=True, **_OPTIONS)
    except RuntimeError:  # no folder for the cache can be written to
        return numba.njit(function, **_OPTIONS)


def subroutine(function: Callable) -> Callable:
    """A compiled function that only kernels call. It may not allocate, and so needs no reference counts."""
    return numba.njit(function, no_cpython_wrapper=True, _nrt=False, **_OPTIONS)


def uniform(value: Any) -> Any:
    """An array as a writable one in C order. Numba would compile a kernel again for any other kind."""
    return value if not isinstance(value, np.ndarray) or value.flags.carray else value.copy(order="C")
