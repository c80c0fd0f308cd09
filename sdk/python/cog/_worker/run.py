"""One prediction or batch, from its `Predict` to its `Idle`."""

import io
import json
import os
from collections.abc import Mapping
from contextvars import ContextVar
from typing import TYPE_CHECKING, Any

from .._json import dumps, plain, quote
from ..errors import CogError
from ..metrics import Metrics
from ..scope import Scope, worker_count
from . import logs
from .channel import SPILL_BYTES, Message, frame, slots
from .endpoint import Endpoint
from .failures import InvalidInput, model_traceback, summary
from .temporary import file_clock_ns

if TYPE_CHECKING:
    from .files import OutputFiles

#: The run that this thread or task works for. False where it is known to work for none.
current: ContextVar["Run | bool"] = ContextVar("run", default=True)
#: By slot.
running: dict[int, "Run"] = {}
#: The last run that the server canceled in each slot. A `Cancel` may overtake its `Predict`.
canceled: dict[int, int] = {}
_decode = json.JSONDecoder().decode


class Run:
    #: How many runs this worker may have at once.
    slot_count = 1

    def __init__(self, message: Message, payload: str) -> None:
        self.slot: int = message["slot"]
        self._number: int = message["run"]
        self.method: str = message.get("method", "predict")
        self._message = message
        self._payload = payload
        self._started_ns = file_clock_ns()
        self._address = f'"slot":{self.slot},'
        self.log = logs.Log(slots, self._address)
        self._scope: Scope | None = None
        self._files: OutputFiles | None = None
        self._opened: list[io.IOBase] = []
        #: The places in the batch that reached the model.
        self._indexes: list[int] | None = None
        self._item_failures = ""
        running[self.slot] = self

    @property
    def is_canceled(self) -> bool:
        return canceled.get(self.slot) == self._number

    @property
    def is_batch(self) -> bool:
        return self._indexes is not None

    @property
    def scope(self) -> Scope:
        if self._scope is None:
            self._scope = Scope(self._message.get("context") or {}, Metrics(self._send_metric))
        return self._scope

    def call(self, endpoint: Endpoint) -> Any:
        """Calls the model with this run's input, and returns whatever it returns."""
        inputs = self._read_input()
        parameters, opened = endpoint.parameters, self._opened
        if endpoint.batch is None:
            return endpoint.function()(**{each.name: each.value(inputs, opened) for each in parameters})
        rows, self._indexes = [], []
        for index, item in enumerate(inputs if self._message.get("batch") else [inputs]):
            try:
                rows.append([each.value(item, opened) for each in parameters])
                self._indexes.append(index)
            except InvalidInput as error:
                self._item_failures += self._failed(error, index)
        columns = {each.name: [row[place] for row in rows] for place, each in enumerate(parameters)}
        return endpoint.function()(**columns) if rows else []

    def emit(self, value: Any) -> None:
        """Sends one yielded value."""
        slots.send(self._value_frames("Output", self._address, value, self._copy_file))

    def done_frames(self, value: Any) -> str:
        if self._indexes is None:
            return self._value_frames("Done", self._address, value, self._move_file)
        count = len(self._indexes)
        if isinstance(value, str | bytes | Mapping) or not hasattr(value, "__len__"):
            raise CogError(f"A batched model must return a list with one result per input, not {type(value).__name__}.")
        if len(value) != count:
            raise CogError(
                f"The batch had {count} inputs but {len(value)} results. "
                "Return one result per input, in order, with an exception in the place of any that failed."
            )
        return self._item_failures + "".join(map(self._item_frames, self._indexes, value))

    def streamed_frames(self) -> str:
        return f'{{"type":"Done",{self._address}"streamed":true}}\n'

    def error_frames(self, error: BaseException, is_cancel: bool) -> str:
        """`is_cancel`: the error is of the class that we cancel with. The model may have raised that by itself."""
        if slots.forked:
            raise error  # A child of os.fork() has called sys.exit(), or failed.
        if is_cancel and self.is_canceled:
            return frame({"type": "Cancelled", "slot": self.slot})
        self.log.write("stderr", model_traceback(error).encode(errors="backslashreplace"), True)
        return self._failed(error)

    def finish(self, frames: str) -> None:
        """Sends the result and frees the slot, in one write."""
        if slots.forked:
            os._exit(0)
        logs.flush_wrappers()
        for file in self._opened:
            file.close()
        flags = ',"drained":true' if logs.drained() else ""
        if self._files is not None:
            self._files.remove_temporary(alone=Run.slot_count * worker_count() == 1)
            flags += ',"used_dir":true'
        with slots.lock:
            self.log.closed = True
            del running[self.slot]
            slots.send(f'{self.log.take_held()}{frames}{{"type":"Idle","slot":{self.slot}{flags}}}\n')

    def _read_input(self) -> Any:
        text, self._payload = self._payload, ""
        if "input_file" in self._message:
            with open(self._message["input_file"], encoding="utf-8") as file:
                text = file.read()
        try:
            return _decode(text or "{}")
        except (ValueError, RecursionError) as error:
            raise InvalidInput(f"Python cannot read the input: {error}") from None

    def _value_frames(self, kind: str, address: str, value: Any, save_file: Any) -> str:
        payload = quote(value) if type(value) is str else dumps(plain(value, save_file))
        files = "" if self._files is None else self._files.take_frames()
        if len(payload) > SPILL_BYTES:
            return f'{files}{{{address}"type":"{kind}","output_file":{quote(self._output_files().spill(payload))}}}\n'
        return f'{files}{{{address}"type":"{kind}"}}\t{payload}\n'

    def _item_frames(self, index: int, value: Any) -> str:
        # The batch's logs reach all its callers, so an item's error is not written there.
        if isinstance(value, BaseException):
            return self._failed(value, index)
        try:
            return self._value_frames("Done", f'{self._address}"index":{index},', value, self._move_file)
        except Exception as error:
            if self._files is not None:
                self._files.take_frames()
            return self._failed(error, index)

    def _failed(self, error: BaseException, index: int | None = None) -> str:
        message: Message = {"type": "Failed", "slot": self.slot, "error": summary(error)}
        if index is not None:
            message["index"] = index
        if isinstance(error, InvalidInput):
            message["invalid_input"] = True
        return frame(message)

    def _send_metric(self, name: str, mode: str, value: str) -> None:
        if slots.forked:
            return
        with slots.lock:
            if not self.log.closed:
                slots.send(f'{{"type":"Metric",{self._address}"name":"{name}","mode":"{mode}"}}\t{value}\n')

    def _output_files(self) -> "OutputFiles":
        if self._files is None:
            from .files import OutputFiles

            self._files = OutputFiles(self.slot, self._message["output_dir"], self._started_ns)
        return self._files

    def _copy_file(self, value: Any) -> str:
        # A generator may go on to read, or append to, a file that it has yielded.
        return self._output_files().save(value, may_move=False)

    def _move_file(self, value: Any) -> str:
        return self._output_files().save(value, may_move=True)


def _find_run(may_guess: bool) -> Run | None:
    run = current.get()
    if isinstance(run, Run) and not run.log.closed:
        return run
    # A thread does not inherit its starter's context, and a pool or task may outlive the run that started it.
    runs = list(running.values())
    return runs[0] if run is not False and may_guess and len(runs) == 1 else None


def find_log() -> logs.Log:
    run = _find_run(may_guess=True)
    return logs.outside if run is None else run.log


def find_scope() -> Scope | None:
    # A context can hold its caller's credentials, so with several slots it is never guessed.
    run = _find_run(may_guess=Run.slot_count == 1)
    return None if run is None else run.scope
