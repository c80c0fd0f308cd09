"""The worker's life: load the model, set it up, then serve both sockets."""

import sys
import threading
import time
from typing import TYPE_CHECKING, Any, NoReturn

from .. import __version__
from .._json import dumps
from ..errors import CogError
from . import logs, run
from .busy_poll import BusyPoll
from .channel import PROTOCOL_VERSION, Message, control, exit_worker, frame, slots
from .endpoint import Endpoint, Model
from .failures import model_traceback, summary
from .loader import load
from .sync_runner import SyncRunner, is_pending
from .temporary import wait_for_tick

if TYPE_CHECKING:
    from .async_runner import AsyncRunner

#: Each health check has a thread, so this bounds what a check that hangs can cost.
MAX_OPEN_HEALTHCHECKS = 32


class Worker:
    def __init__(self, init: Message) -> None:
        self._init = init
        self._mode: str = init["mode"]
        self._endpoints: dict[str, Endpoint] = {}
        self._sync: SyncRunner | None = None
        self._async: AsyncRunner | None = None
        self._async_lock = threading.Lock()
        self._healthchecks = threading.Semaphore(MAX_OPEN_HEALTHCHECKS)

    def serve(self) -> NoReturn:
        """Takes over the main thread."""
        reference = self._init.get(self._mode)
        try:
            endpoint = self._load()
        except BaseException as error:
            _fail(f'Cannot load "{reference}"', error)
        if self._init.get("describe"):
            exit_worker(0)
        try:
            self._set_up(endpoint)
        except BaseException as error:
            _fail("Setup failed", error)

        # After setup, so that the cancel signal's handler is ours whatever the model's libraries have installed.
        self._sync = SyncRunner(self._endpoints, lambda run, pending: self._async_runner().start(run, pending))
        execute = self._sync.execute
        set_up_ns = time.time_ns()
        logs.flush_outside()
        control.send(frame({"type": "Ready", "slots": run.Run.slot_count}))
        wait_for_tick(set_up_ns)  # Or a file made in setup could pass for the first prediction's own.

        def read_slots() -> None:
            for message, payload in slots.receive():
                execute(message, payload)

        if endpoint.is_async:
            self._async_runner().serve(read_slots)
        poll = BusyPoll(slots.fd, self._init.get("busy_poll_ms", 0) / 1000)
        while True:
            poll.wait()
            read_slots()

    def handle(self, message: Message) -> None:
        """Answers one control message, on the control thread."""
        if message["type"] == "Cancel":
            run.canceled[message["slot"]] = message["run"]
            for runner in (self._sync, self._async):
                if runner is not None:
                    runner.cancel()
        elif message["type"] == "Healthcheck":
            if self._healthchecks.acquire(blocking=False):
                threading.Thread(target=self._check_health, args=[message["id"]], daemon=True).start()
            else:
                _report_health(message["id"], f"{MAX_OPEN_HEALTHCHECKS} earlier healthchecks have not returned")
        elif message["type"] == "Shutdown":
            logs.flush_outside()
            control.send(frame({"type": "ShuttingDown"}))
            exit_worker(0)

    def _load(self) -> Endpoint:
        if self._init["protocol"] != PROTOCOL_VERSION:
            raise CogError(
                f"the server speaks protocol {self._init['protocol']} and this worker {PROTOCOL_VERSION}. "
                "Rebuild the image, so that both come from one release."
            )
        if not self._init.get(self._mode):
            raise CogError(f'the model has no "{self._mode}" reference. Add one to cog.yaml.')
        model = Model(load(self._init[self._mode]))
        endpoint = self._endpoints[self._mode] = Endpoint(model, self._mode)
        run.Run.slot_count = self._init.get("concurrency") or endpoint.concurrency
        if run.Run.slot_count > 1 and not endpoint.can_overlap:
            raise CogError(
                f"a concurrency of {run.Run.slot_count} needs an async model. "
                f"Write `async def {endpoint.name}`, or run several copies with `serve.workers` instead."
            )
        if self._mode == "predict" and self._init.get("train"):
            self._load_trainer(self._init["train"], model)

        versions = {"python": sys.version.split()[0], "python_sdk": __version__}
        loaded: Message = {"type": "Loaded", "healthcheck": model.defines("healthcheck"), "versions": versions}
        if endpoint.batch:
            loaded["batch"] = endpoint.batch
        logs.flush_outside()
        control.send(frame(loaded, dumps({method: each.signature for method, each in self._endpoints.items()})))
        return endpoint

    def _load_trainer(self, reference: str, predictor: Model) -> None:
        try:
            target = load(reference)
            self._endpoints["train"] = Endpoint(predictor if target is predictor.target else Model(target), "train")
        except (Exception, SystemExit) as error:
            message = f'Training is off, because "{reference}" cannot be loaded: {_cause(error)}'
            control.send(frame({"type": "WorkerLog", "level": "warn", "message": message}))

    def _set_up(self, endpoint: Endpoint) -> None:
        if endpoint.is_async:
            self._async_runner().adopt_main_thread()
        setup = endpoint.model.set_up()
        if is_pending(setup):
            self._async_runner().complete_setup(setup)
        endpoint.model.ready = True

    def _async_runner(self) -> "AsyncRunner":
        with self._async_lock:
            if self._async is None:
                from .async_runner import AsyncRunner

                self._async = AsyncRunner()
            return self._async

    def _check_health(self, check_id: int) -> None:
        run.current.set(False)  # What it prints is not the running prediction's.
        model = self._endpoints[self._mode].model
        try:
            healthy: Any = model.instance.healthcheck() if model.defines("healthcheck") else True
            if is_pending(healthy):
                healthy = self._async_runner().wait_for(healthy)
            # numpy's False is not Python's.
            failed = healthy is False or (type(healthy).__name__ in ("bool", "bool_") and not healthy)
            _report_health(check_id, "user-defined healthcheck returned False" if failed else None)
        except BaseException as error:
            _report_health(check_id, summary(error))
        finally:
            self._healthchecks.release()


def _report_health(check_id: int, error: str | None) -> None:
    control.send(frame({"type": "HealthcheckResult", "id": check_id, **({"error": error} if error else {})}))


def _cause(error: BaseException) -> str:
    return " ".join((str(error) if type(error) is CogError else summary(error)).split())


def _fail(what: str, error: BaseException) -> NoReturn:
    if control.forked:
        raise error
    reason = f"{what}: {_cause(error)}"
    if isinstance(error, ModuleNotFoundError):
        reason = f"{reason}. Add the package that provides it to the model's requirements."
    elif type(error) is not CogError:
        reason = f"{reason.rstrip('.')}. Correct the code that the traceback points to."
    logs.flush_outside()
    logs.outside.write("stderr", model_traceback(error).encode(errors="backslashreplace"), True)
    control.send(frame({"type": "Fatal", "reason": reason}))
    exit_worker(1)
