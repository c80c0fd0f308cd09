"""The optional base classes of a model."""

from typing import TYPE_CHECKING, Any

from .scope import Scope, current_scope


class BaseRunner:
    """Define `run` or `predict`, and optionally `setup` and `healthcheck`. Any of them may be async.

    class Runner(BaseRunner):
        def run(self, name: str) -> str:
            return f"Hello, {name}"
    """

    # Hidden from type checkers, because every model overrides these with a signature of its own.
    if not TYPE_CHECKING:

        def setup(self, weights: str | None = None) -> None:
            """Called once, before the first prediction."""

        def healthcheck(self) -> bool:
            """Return False, or raise, to report the model as unhealthy."""
            return True

        def run(self, *args: Any, **inputs: Any) -> Any:
            if type(self).predict is BaseRunner.predict:
                raise NotImplementedError(f"{type(self).__name__} has no predict() to forward to.")
            return self.predict(*args, **inputs)

        def predict(self, *args: Any, **inputs: Any) -> Any:
            if type(self).run is BaseRunner.run:
                raise NotImplementedError(f"{type(self).__name__} has no run() to forward to.")
            return self.run(*args, **inputs)

    @property
    def scope(self) -> Scope:
        """The running prediction's context and metrics."""
        return current_scope()

    def record_metric(self, key: str, value: Any, mode: str = "replace") -> None:
        """Adds a metric to the running prediction. `mode` is "replace", "incr" or "append"."""
        current_scope().metrics.record(key, value, mode)


class BasePredictor(BaseRunner):
    """`BaseRunner`, under the name that goes with `predict`."""
