"""Decorators for `predict` and `run`. Each marks the function and returns it unwrapped."""

from collections.abc import Callable
from typing import Any, TypeVar, overload

F = TypeVar("F", bound=Callable[..., Any])


@overload
def streaming(function: F, /) -> F: ...
@overload
def streaming() -> Callable[[F], F]: ...
def streaming(function: Any = None, /) -> Any:
    """Marks the schema as streaming. Any generator can be streamed without it."""
    return _mark(function, "_cog_streaming", True)


@overload
def concurrent(function: F, /) -> F: ...
@overload
def concurrent(*, max: int = 1) -> Callable[[F], F]: ...
def concurrent(function: Any = None, /, *, max: int = 1) -> Any:
    """Lets an async model run `max` predictions at once: `@concurrent(max=8)`."""
    _require_count("@concurrent(max=)", max)
    return _mark(function, "_cog_concurrency", max)


@overload
def batched(function: F, /) -> F: ...
@overload
def batched(*, max_size: int = 32, max_wait_ms: float = 0) -> Callable[[F], F]: ...
def batched(function: Any = None, /, *, max_size: int = 32, max_wait_ms: float = 0) -> Any:
    """Runs waiting predictions together. An exception in an item's place fails that item alone.

    @batched(max_size=32)
    def predict(self, text: list[str]) -> list[int]:
        return [len(item) for item in text]
    """
    _require_count("@batched(max_size=)", max_size)
    if not isinstance(max_wait_ms, int | float) or not 0 <= max_wait_ms < float("inf"):
        raise ValueError(f"@batched(max_wait_ms=) must be a number of milliseconds from 0, not {max_wait_ms!r}.")
    return _mark(function, "_cog_batch", {"max_size": max_size, "max_wait_ms": max_wait_ms})


def _require_count(option: str, value: object) -> None:
    if type(value) is not int or value < 1:
        raise ValueError(f"{option} must be a whole number from 1, not {value!r}.")


def _mark(function: Any, attribute: str, value: object) -> Any:
    def decorate(target: Any) -> Any:
        if not callable(target):
            raise TypeError(f"This decorator takes its options by name, as in max=4 or max_size=4, not {target!r}.")
        setattr(target, attribute, value)
        return target

    return decorate if function is None else decorate(function)
