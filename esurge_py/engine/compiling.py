"""How kernels are compiled and kept, and telling the user when they are compiled."""

import hashlib
import inspect
import logging
import pickle
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numba
import numpy as np
from numba.core import cgutils, event, serialize
from numba.core.caching import FunctionCache
from numba.extending import intrinsic

from esurge_py.errors import OutputError
from esurge_py.files import atomic

_ENGINE_IMPORT = re.compile(rb"^from esurge_py\.engine(?:\.(\w+) import| import ([\w, ]+))", re.MULTILINE)


class _Announcer(event.Listener):
    """Numba raises its compile event only when its cache has nothing to offer."""

    announced = False

    def on_start(self, started: Any) -> None:
        if not self.announced and started.data["dispatcher"].py_func.__module__.startswith("esurge_py"):
            self.announced = True
            logging.getLogger("esurge_py").warning("Compiling the engine; this takes some seconds, and only once.")

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Announcer())


class _Cache(FunctionCache):
    """A file per compiled kernel, in numba's own folder, under a checksum of the machine code and of its sources.

    Numba's format has no checksum, so damage ends the run, and its index can mix up kernels that two processes
    save at once. Its loading also imports the whole compiler, which takes longer than a small fit.
    """

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            checksum, _, code = self._path(sig, target_context.codegen()).read_bytes().partition(b"\n")
            if checksum == self._checksum(code):
                return self._impl.rebuild(target_context, pickle.loads(code))
        except Exception:  # whatever is wrong with the file, compiling again mends it
            pass
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        if self._impl.check_cachable(data):
            code = serialize.dumps(self._impl.reduce(data))
            try:
                atomic.write_bytes(self._path(sig, data.codegen), self._checksum(code) + b"\n" + code)
            except OutputError:
                _warn_of_cache(self.cache_path)

    def _path(self, sig: Any, codegen: Any) -> Path:
        """The key holds the types and the processor, so the nodes of a cluster can share the folder."""
        key = hashlib.sha256(repr(self._index_key(sig, codegen)).encode()).hexdigest()[:12]
        return Path(self.cache_path, f"{self._impl.filename_base}.{key}.nbc")

    def _checksum(self, code: bytes) -> bytes:
        sources = _sources(Path(inspect.getfile(self._py_func)))
        return hashlib.sha256(numba.__version__.encode() + sources + code).hexdigest().encode()


@cache
def _sources(module: Path) -> bytes:
    """The text of the module and of the engine's modules that it imports, whose routines and constants it holds."""
    texts, waiting = {}, [module]
    while waiting:
        if (path := waiting.pop()) not in texts:
            texts[path] = b""
            with suppress(OSError):
                texts[path] = path.read_bytes()
            names = b",".join(one or several for one, several in _ENGINE_IMPORT.findall(texts[path])).decode()
            waiting += [Path(__file__).with_name(f"{name.split()[0]}.py") for name in names.split(",") if name.strip()]
    return b"".join(texts.values())


@cache
def _warn_of_cache(folder: str) -> None:
    text = "The compiled engine cannot be kept in %s, so each run compiles it. NUMBA_CACHE_DIR moves that folder."
    logging.getLogger("esurge_py").warning(text, folder)


# Sums may be reordered, so that they vectorise. NaN and infinity keep their meaning.
# Nothing compiled may allocate, so it needs no reference counts.
_OPTIONS = {
    "nogil": True,
    "_nrt": False,
    "error_model": "numpy",
    "fastmath": {"contract", "reassoc"},
    "no_cfunc_wrapper": True,
}


def kernel(function: Callable) -> Callable:
    """A compiled function that Python calls."""
    compiled = numba.njit(function, **_OPTIONS)
    with suppress(RuntimeError):  # no folder for the cache can be written to
        compiled._cache = _Cache(function)
    return compiled


def direct(function: Any, *arguments: Any) -> Callable:
    """A kernel's code, without the check of its arguments' types, which takes as long as a small sweep.

    The kernel must only ever be given arguments of the types of these.
    """
    return _code(function, arguments).entry


def address(function: Any, *arguments: Any) -> int:
    """Of that code, for `call`."""
    return _code(function, arguments).address


class _Code(NamedTuple):
    entry: Callable
    address: int


_codes: dict[Callable, _Code] = {}


def _code(function: Any, arguments: tuple) -> _Code:
    if function not in _codes:
        function.compile(kinds := tuple(map(numba.typeof, arguments)))
        own = function.overloads[kinds]
        _codes[function] = _Code(own.entry_point, own.library.get_pointer_to_function(own.fndesc.llvm_func_name))
    return _codes[function]


@intrinsic
def call(_: Any, place: Any, arguments: Any) -> Any:
    """Run the kernel at this `address`, which returns an integer or nothing. By name, it would be compiled again."""

    def build(context: Any, builder: Any, _signature: Any, given: Any) -> Any:
        convention, kinds = context.call_conv, tuple(arguments)
        function = builder.inttoptr(given[0], convention.get_function_type(numba.int64, kinds).as_pointer())
        return convention.call_function(builder, function, numba.int64, kinds, cgutils.unpack_tuple(builder, given[1]))[
            1
        ]

    return numba.int64(place, arguments), build


def subroutine(function: Callable) -> Callable:
    """A compiled function that only kernels call."""
    return numba.njit(function, no_cpython_wrapper=True, **_OPTIONS)


def uniform(value: Any) -> Any:
    """An array as a writable one in C order. Numba would compile a kernel again for any other kind."""
    return value if not isinstance(value, np.ndarray) or value.flags.carray else value.copy(order="C")
