"""The event loop that async setup, predictions and health checks share. Imported only for a model that has one."""

import asyncio
import threading
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from types import AsyncGeneratorType
from typing import Any, NoReturn

from ..errors import CogError
from .channel import slots
from .run import Run
from .sync_runner import is_stream

#: How long a generator that never awaits may keep the loop from other runs, and from its own cancel.
TURN_SECONDS = 0.002


class AsyncRunner:
    """The loop runs on the main thread for an async model, and on a thread of its own beside a sync one."""

    def __init__(self) -> None:
        self._loop = asyncio.new_event_loop()
        self._thread: int | None = None
        self._starting = threading.Lock()
        self._tasks: set[asyncio.Task[None]] = set()
        self._cancelable: dict[Run, asyncio.Task[Any]] = {}

    def adopt_main_thread(self) -> None:
        """Before setup, so that what a sync setup binds to `get_event_loop()` works in predictions."""
        asyncio.set_event_loop(self._loop)
        self._thread = threading.get_ident()

    def complete_setup(self, setup: Awaitable[Any]) -> None:
        self._loop.run_until_complete(setup)
        self._ensure_running()  # Setup may have started tasks.

    def serve(self, on_readable: Callable[[], None]) -> NoReturn:
        self._loop.add_reader(slots.fd, on_readable)
        self._run_forever()

    def wait_for(self, awaitable: Awaitable[Any]) -> Any:
        """Blocks another thread until the loop has the result."""

        async def wait() -> Any:
            return await awaitable

        self._ensure_running()
        return asyncio.run_coroutine_threadsafe(wait(), self._loop).result()

    def start(self, run: Run, pending: Any) -> None:
        if self._thread == threading.get_ident():
            self._create_task(run, pending)
        else:
            self._ensure_running()
            self._loop.call_soon_threadsafe(self._create_task, run, pending)

    def cancel(self) -> None:
        """Called from the control thread, once the cancel is on record."""
        self._loop.call_soon_threadsafe(self._cancel_tasks)

    def _ensure_running(self) -> None:
        with self._starting:
            if self._thread is None:
                thread = threading.Thread(target=self._run_forever, daemon=True)
                thread.start()
                self._thread = thread.ident

    def _run_forever(self) -> NoReturn:
        while True:
            try:
                self._loop.run_forever()
            except (SystemExit, KeyboardInterrupt):
                # These stop the loop when a task of the model's raises them, and also fail whoever awaits that task.
                if slots.forked:
                    raise

    def _create_task(self, run: Run, pending: Any) -> None:
        task = self._loop.create_task(self._execute(run, pending))
        self._tasks.add(task)  # The loop holds its tasks only weakly.
        task.add_done_callback(self._tasks.discard)

    def _cancel_tasks(self) -> None:
        for run in [run for run in self._cancelable if run.is_canceled]:
            self._cancelable.pop(run).cancel()

    async def _execute(self, run: Run, result: Any) -> None:
        try:
            if run.is_canceled:
                getattr(result, "close", lambda: None)()
                raise asyncio.CancelledError
            # Not before now: a task canceled ahead of its first step would never report.
            self._cancelable[run] = asyncio.current_task()  # type: ignore[assignment]
            while isinstance(result, Awaitable):
                result = await result
            if is_stream(run, result):
                result = _as_async(result)
            if hasattr(type(result), "__aiter__"):
                if run.is_batch:
                    raise CogError("A batched model cannot yield. Return a list with one result per input.")
                await _stream(run, aiter(result))
                frames = run.streamed_frames()
            else:
                frames = run.done_frames(result)
        except BaseException as error:
            frames = run.error_frames(error, isinstance(error, asyncio.CancelledError))
        self._cancelable.pop(run, None)
        run.finish(frames)


async def _as_async(values: Any) -> AsyncIterator[Any]:
    for value in values:
        yield value


async def _stream(run: Run, values: AsyncIterator[Any]) -> None:
    turn_ends = time.monotonic() + TURN_SECONDS
    try:
        async for value in values:
            run.emit(value)
            if time.monotonic() > turn_ends:
                await asyncio.sleep(0)
                turn_ends = time.monotonic() + TURN_SECONDS
    except asyncio.CancelledError as cancel:
        if not isinstance(values, AsyncGeneratorType) or values.ag_frame is None:
            raise
        # It landed between two yields, in our code. The generator must see it too, and may swallow it.
        try:
            run.emit(await values.athrow(cancel))
        except StopAsyncIteration:
            return
        await _stream(run, values)
    finally:
        if isinstance(values, AsyncGeneratorType):
            await values.aclose()
