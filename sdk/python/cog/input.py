"""Describes and constrains a model's parameters."""

from collections.abc import Iterable
from types import SimpleNamespace
from typing import Any


class FieldInfo(SimpleNamespace):
    """What `Input()` returns: its arguments as attributes, and `has_default`."""


def Input(
    default: Any = ...,
    *,
    description: str | None = None,
    ge: float | None = None,
    le: float | None = None,
    min_length: int | None = None,
    max_length: int | None = None,
    regex: str | None = None,
    choices: Iterable[Any] | None = None,
    accept: str | None = None,
    deprecated: bool | None = None,
    default_factory: None = None,
) -> Any:
    """Stands in the place of a parameter's default: `steps: int = Input(default=20, ge=1, le=100)`.

    Without `default` the input is required, unless its type is Optional.
    """
    if default_factory is not None:
        raise TypeError("Input() has no default_factory. Pass default=: each prediction gets its own copy of it.")
    return FieldInfo(
        default=None if default is ... else default,
        has_default=default is not ...,
        description=description,
        ge=ge,
        le=le,
        min_length=min_length,
        max_length=max_length,
        regex=regex,
        choices=None if choices is None else list(choices),
        accept=accept,
        deprecated=deprecated,
    )
