"""Lets code anywhere in a model reach the running prediction."""

import os
from collections.abc import Callable
from typing import Any

from .metrics import Metrics


class Scope:
    """One prediction's `context`, as its caller sent it, and its `metrics`."""

    def __init__(self, context: dict[str, str], metrics: Metrics) -> None:
        self.context = context
        self.metrics = metrics

    def record_metric(self, key: str, value: Any, mode: str = "replace") -> None:
        self.metrics.record(key, value, mode)


def _no_prediction() -> Scope | None:
    return None


# The worker replaces this. Without one, as in a model's unit tests, there is never a prediction.
_find_scope: Callable[[], Scope | None] = _no_prediction


def current_scope() -> Scope:
    """The running prediction's scope or, outside one, a scope that ignores everything."""
    return _find_scope() or Scope({}, Metrics())


def emit_metric(name: str, value: Any) -> None:
    """An older name for `current_scope().record_metric`."""
    current_scope().record_metric(name, value)


def worker_index() -> int:
    """Which of the server's copies of the model this process is, from 0."""
    return int(os.environ.get("COG_WORKER_INDEX", "0"))


def worker_count() -> int:
    """How many copies of the model the server runs."""
    return int(os.environ.get("COG_WORKER_COUNT", "1"))
