"""A digest of a job or a design, to know it again by."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import fields, is_dataclass
from typing import Any

import msgspec
import numpy as np

from esurge_py.design.model import Design
from esurge_py.errors import Source
from esurge_py.version import __version__


def fingerprint(value: object, without: tuple[type, ...] = ()) -> str:
    """Of everything that it holds, apart from objects of these types, and of where its definitions were written."""
    digest = hashlib.sha256(f"{__version__} {np.__version__}".encode())
    for part in _parts(value, without):
        digest.update(part + b"\0")
    return digest.hexdigest()[:24]


def _parts(value: Any, without: tuple[type, ...]) -> Iterator[bytes]:
    yield type(value).__name__.encode()
    if isinstance(value, without):
        return
    if isinstance(value, np.ndarray):
        yield from (repr(value.shape).encode(), value.tobytes())
        return
    if isinstance(value, Source):
        inner: Sequence[Any] = [value.text]
    elif isinstance(value, Design):
        inner = [value.spec, value.covariate_means]
    elif isinstance(value, msgspec.Struct):
        inner = [getattr(value, name) for name in value.__struct_fields__ if name != "file"]
    elif is_dataclass(value):
        inner = [getattr(value, field.name) for field in fields(value) if field.name not in ("file", "warnings")]
    elif isinstance(value, dict | tuple | list):
        inner = list(value.items() if isinstance(value, dict) else value)
    else:
        yield repr(value).encode()
        return
    yield str(len(inner)).encode()
    for item in inner:
        yield from _parts(item, without)
