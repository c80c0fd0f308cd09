"""A prediction's custom metrics."""

import re
from collections.abc import Callable
from functools import lru_cache
from typing import Any

from ._json import dumps, plain

MAX_KEY_LENGTH = 128
MAX_KEY_PARTS = 4
_MODES = {"replace": "replace", "incr": "increment", "increment": "increment", "append": "append"}


class Metrics:
    """Records metrics, and reads them back like a dict. Dotted keys nest. Outside a prediction it does nothing.

    The server builds the reply's metrics. The copy kept here lets a mistake raise at the line that made it.
    """

    def __init__(self, send: Callable[[str, str, str], None] | None = None) -> None:
        self._send = send
        self._values: dict[str, Any] = {}

    def record(self, key: str, value: Any, mode: str = "replace") -> None:
        """`mode` is "replace", "incr" or "append". A value of None deletes the metric."""
        # The server's own predict_time takes precedence.
        if self._send is None or key == "predict_time":
            return
        if mode not in _MODES:
            raise ValueError(f'Metric mode {mode!r} is unknown. Use "replace", "incr" or "append".')
        *groups, name = _split_key(key)
        value = plain(value)
        text = dumps(value)
        if text == "null":
            # JSON has no NaN. It leaves a total or a list as it was.
            if key in self and (value is None or mode == "replace"):
                del self._group(key, groups)[name]
                self._send(key, "replace", "null")
            return
        if _MODES[mode] == "increment" and type(value) not in (int, float):
            raise TypeError(f"Metric {key!r} can be incremented only by a number, not by {value!r}.")
        group = self._group(key, groups)
        group[name] = _combine(key, group.get(name), value, _MODES[mode])
        self._send(key, _MODES[mode], text)

    def delete(self, key: str) -> None:
        self.record(key, None)

    def get(self, key: str, default: Any = None) -> Any:
        value: Any = self._values
        for part in key.split("."):
            if not isinstance(value, dict) or part not in value:
                return default
            value = value[part]
        return value

    def __getitem__(self, key: str) -> Any:
        if self._send is not None and key not in self:
            raise KeyError(key)
        return self.get(key)

    def __setitem__(self, key: str, value: Any) -> None:
        self.record(key, value)

    def __delitem__(self, key: str) -> None:
        self.delete(key)

    def __contains__(self, key: str) -> bool:
        return self.get(key) is not None

    def _group(self, key: str, names: list[str]) -> dict[str, Any]:
        group = self._values
        for name in names:
            group = group.setdefault(name, {})
            if not isinstance(group, dict):
                raise TypeError(f"Metric {key!r} cannot nest, because {name!r} holds a value. Delete that first.")
        return group


def _combine(key: str, old: Any, value: Any, mode: str) -> Any:
    if old is None:
        return [value] if mode == "append" else value
    if mode == "append" and type(old) is list:
        old.append(value)
        return old
    if mode == "increment" and type(old) in (int, float):
        return old + value
    if mode == "replace" and type(old) is type(value):
        return value
    new_type = "list" if mode == "append" else type(value).__name__
    raise TypeError(f"Metric {key!r} has type {type(old).__name__} and cannot become {new_type}. Delete it first.")


@lru_cache(maxsize=1024)
def _split_key(key: str) -> tuple[str, ...]:
    parts = tuple(key.split("."))
    if key.startswith(("cog.", "predict_time.")):
        raise ValueError(f"Metric name {key!r} is reserved for the runtime. Choose another.")
    if (
        len(key) > MAX_KEY_LENGTH
        or len(parts) > MAX_KEY_PARTS
        or not all(re.fullmatch(r"[A-Za-z](_?[A-Za-z0-9])*", part) for part in parts)
    ):
        raise ValueError(
            f"Metric name {key!r} is not valid. Use up to {MAX_KEY_LENGTH} characters in up to {MAX_KEY_PARTS} dotted "
            "parts, each a letter followed by letters, digits and single inner underscores."
        )
    return parts
