"""Types for a model's inputs and outputs."""

import io
import pathlib
from collections.abc import AsyncIterator, Iterator
from typing import Any, TypeVar

from ._urls import URLFile, URLPath, open_url, url_filename
from .errors import ExperimentalFeatureWarning
from .input import Input

__all__ = [
    "AsyncConcatenateIterator",
    "ConcatenateIterator",
    "ExperimentalFeatureWarning",
    "File",
    "Input",
    "Opaque",
    "Path",
    "Secret",
    "URLFile",
    "URLPath",
]

Item = TypeVar("Item")


class Path(pathlib.PosixPath):
    """A file. As an input it has been downloaded; as an output it is uploaded, or returned as a data URL."""

    @classmethod
    def validate(cls, value: Any) -> "pathlib.Path | URLPath":
        """Turns a URL into a download that `convert()` performs. A path is returned as it is."""
        if isinstance(value, pathlib.Path):
            return value
        return URLPath(source=value, filename=url_filename(value), fileobj=File.validate(value))

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: Any) -> Any:
        # Pydantic 2 refuses a field whose class it does not know.
        return handler(pathlib.Path)


class File(io.IOBase):
    """A file as an open binary stream. Prefer `Path`."""

    @classmethod
    def validate(cls, value: Any) -> io.IOBase:
        """Opens an http, https or data URL. A stream is returned as it is."""
        return value if isinstance(value, io.IOBase) else open_url(value)


class Secret:
    """A string that stays out of logs and replies. Read it with `get_secret_value()`."""

    def __init__(self, secret_value: str | None = None) -> None:
        self.secret_value = secret_value

    def get_secret_value(self) -> str | None:
        return self.secret_value

    def __str__(self) -> str:
        return "" if self.secret_value is None else "**********"

    def __repr__(self) -> str:
        return f"Secret({str(self)!r})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Secret) and other.secret_value == self.secret_value

    def __hash__(self) -> int:
        return hash(self.secret_value)


class Opaque:
    """`Annotated[T, Opaque]` leaves T out of the schema, and passes its JSON through."""


class ConcatenateIterator(Iterator[Item]):
    """The return type of a generator whose pieces of text form one string."""


class AsyncConcatenateIterator(AsyncIterator[Item]):
    """The return type of an async generator whose pieces of text form one string."""
