"""Calls the model on the main thread, and interrupts it with a signal when it is canceled."""

import signal
import threading
import time
from collections.abc import Callable, Iterator
from types import GeneratorType
from typing import Any

from .._json import is_file
from ..errors import CancelationException, CogError
from .channel import Message, control, slots
from .endpoint import Endpoint
from .run import Run, current

CANCEL_SIGNAL = signal.SIGUSR1
RESIGNAL_SECONDS = 0.05
_PLAIN = frozenset({str, int, float, bool, list, dict, type(None)})


def is_pending(result: Any) -> bool:
    """Whether this needs an event loop."""
    return hasattr(type(result), "__await__") or hasattr(type(result), "__aiter__")


def is_stream(run: Run, result: Any) -> bool:
    return isinstance(result, Iterator) and not is_file(result) and not run.is_batch


class SyncRunner:
    """Starts every run. When the call returns something to await, `hand_over` takes the run from there."""

    def __init__(self, endpoints: dict[str, Endpoint], hand_over: Callable[[Run, Any], None]) -> None:
        self._endpoints = endpoints
        self._hand_over = hand_over
        self._thread = threading.get_ident()
        #: The run that the signal may interrupt. It is cleared first, so a run is interrupted at most once.
        self._exposed: Run | None = None
        signal.signal(CANCEL_SIGNAL, lambda *_: self._interrupt())

    def execute(self, message: Message, payload: str) -> None:
        run = Run(message, payload)
        current.set(run)
        try:
            try:
                self._exposed = run
                if run.is_canceled:
                    self._interrupt()
                result = self._call(run)
                streamed = type(result) not in _PLAIN and is_stream(run, result)
                if streamed:
                    _stream(run, result)
            finally:
                self._exposed = None
            if type(result) not in _PLAIN and not streamed and is_pending(result):
                return self._hand_over(run, result)
            frames = run.streamed_frames() if streamed else run.done_frames(result)
        except BaseException as error:
            frames = run.error_frames(error, isinstance(error, CancelationException))
        run.finish(frames)

    def cancel(self) -> None:
        """Called from the control thread, once the cancel is on record."""
        run = self._exposed
        if run is not None and run.is_canceled:
            threading.Thread(target=self._signal_until_raised, args=[run], daemon=True).start()

    def _call(self, run: Run) -> Any:
        endpoint = self._endpoints.get(run.method)
        if endpoint is None:
            raise CogError(f'This model has no "{run.method}" that loads. See cog.yaml and the setup logs.')
        if not endpoint.model.ready:  # A trainer is set up by its first training.
            setup = endpoint.model.set_up()
            if is_pending(setup):
                return _call_after(setup, run, endpoint)
            endpoint.model.ready = True
        return run.call(endpoint)

    def _signal_until_raised(self, run: Run) -> None:
        # One signal is not enough: if it lands just before a sleep begins, its handler waits for the sleep to end.
        while self._exposed is run:
            signal.pthread_kill(self._thread, CANCEL_SIGNAL)
            time.sleep(RESIGNAL_SECONDS)

    def _interrupt(self) -> None:
        run = self._exposed
        if run is None or not run.is_canceled:
            return
        for channel in (slots, control):
            if channel.writer == self._thread:
                channel.after_write = self._interrupt
                return
        self._exposed = None
        raise CancelationException


async def _call_after(setup: Any, run: Run, endpoint: Endpoint) -> Any:
    await setup
    endpoint.model.ready = True
    return run.call(endpoint)


def _stream(run: Run, values: Iterator[Any]) -> None:
    try:
        for value in values:
            run.emit(value)
    except CancelationException as cancel:
        if not isinstance(values, GeneratorType) or values.gi_frame is None:
            raise
        # It landed between two yields, in our code. The generator must see it too, and may swallow it.
        try:
            run.emit(values.throw(cancel))
        except StopIteration:
            return
        _stream(run, values)
    finally:
        if isinstance(values, GeneratorType):
            values.close()
