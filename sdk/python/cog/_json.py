"""Turns what a model produces into JSON."""

import io
import json
import os
import sys
from collections.abc import Callable, Iterable, Mapping
from enum import Enum
from json.encoder import encode_basestring_ascii as quote
from typing import Any

from .model import BaseModel
from .types import Secret

__all__ = ["dumps", "is_file", "plain", "quote"]

_SCALARS = frozenset({str, int, float, bool, type(None)})
_WRITTEN_AS_TEXT = frozenset({"UUID", "IPv4Address", "IPv6Address", "Url", "AnyUrl", "HttpUrl", "AnyHttpUrl"})
# The output is ASCII, so a lone surrogate becomes an escape instead of an encoding error.
_encode = json.JSONEncoder(separators=(",", ":"), check_circular=False).encode


def dumps(value: Any) -> str:
    """One line of JSON for a plain value, with null for NaN and the infinities."""
    text = _encode(value)
    if "NaN" in text or "Infinity" in text:
        return _encode(json.loads(text, parse_constant=lambda _: None))
    return text


def is_file(value: object) -> bool:
    # The class of tempfile.NamedTemporaryFile is a wrapper, not an IOBase.
    return isinstance(value, io.IOBase | os.PathLike) or isinstance(getattr(value, "file", None), io.IOBase)


def plain(value: Any, save_file: Callable[[Any], str] | None = None) -> Any:
    """A copy made of JSON's own types. Each file, or run of bytes, is replaced by what `save_file` returns."""
    kind = type(value)
    if kind in _SCALARS:
        return value
    if kind is list or kind is tuple:
        return [item if type(item) in _SCALARS else plain(item, save_file) for item in value]
    if kind is dict:
        return {key if type(key) is str else _key(key): plain(item, save_file) for key, item in value.items()}
    if _has_numbers_only(value):
        return value.tolist()
    return plain(_simplify(value, save_file), save_file)


def _key(key: Any) -> Any:
    simple = os.fspath(key) if isinstance(key, os.PathLike) else plain(key)
    return simple if type(simple) in _SCALARS else dumps(simple)


def _has_numbers_only(value: Any) -> bool:
    """Whether this is a numpy array that needs no walk. A model that returns one has imported numpy."""
    numpy = sys.modules.get("numpy")
    return numpy is not None and isinstance(value, numpy.ndarray) and value.dtype.char in "?bBhHiIlLqQefd"


def _simplify(value: Any, save_file: Callable[[Any], str] | None) -> Any:
    """One step towards JSON's types."""
    kind = type(value)
    if isinstance(value, Enum):
        return value.value
    if isinstance(value, str):
        return str.__str__(value)
    if isinstance(value, Secret):
        return str(value)
    if isinstance(value, Mapping):
        return dict(value)
    if hasattr(kind, "model_dump"):
        return value.model_dump()
    if callable(getattr(kind, "dict", None)):
        return value.dict()
    if hasattr(kind, "__dataclass_fields__"):
        from dataclasses import fields

        return {field.name: getattr(value, field.name) for field in fields(value)}
    if isinstance(value, BaseModel):
        return vars(value)
    if is_file(value) or isinstance(value, bytes | bytearray | memoryview):
        if save_file is None:
            raise TypeError(f"A {kind.__name__} is a file, and only an output can hold files.")
        return save_file(value)
    if hasattr(kind, "tolist") and type(items := value.tolist()) is not kind:  # numpy, torch, pandas
        return items
    if hasattr(kind, "isoformat"):
        return value.isoformat()
    if hasattr(kind, "total_seconds"):
        return value.total_seconds()
    if kind.__name__ in _WRITTEN_AS_TEXT or hasattr(kind, "get_secret_value"):  # pydantic's secrets mask themselves
        return str(value)
    if isinstance(value, int):
        return int(value)
    if hasattr(kind, "__float__"):
        return float(value)
    # A table iterates over its column names, which would silently drop its rows.
    if isinstance(value, Iterable) and not hasattr(kind, "columns"):
        return list(value)
    raise TypeError(
        f"A value of type {kind.__module__}.{kind.__qualname__} cannot be sent as JSON. "
        "Convert it to text, numbers, lists or dicts, or save it to a file and return its cog.Path."
    )
