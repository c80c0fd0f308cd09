"""Prepares the process, and starts its two threads: the main one runs the model, the other reads the control socket."""

import faulthandler
import signal
import threading
from collections.abc import Iterator
from typing import NoReturn

from .. import scope
from . import logs, run
from .channel import Message, control, slots
from .worker import Worker


def main() -> NoReturn:
    control.claim()
    slots.claim()
    faulthandler.enable(file=2)
    # The server decides when a worker stops. A handler, unlike SIG_IGN, is not passed on to subprocesses.
    signal.signal(signal.SIGINT, lambda *_: None)
    logs.capture(run.find_log)
    scope._find_scope = run.find_scope

    messages = _control_messages()
    worker = Worker(next(messages))

    def read_control() -> None:
        run.current.set(False)
        for message in messages:
            worker.handle(message)

    threading.Thread(target=read_control, name="cog-control", daemon=True).start()
    worker.serve()


def _control_messages() -> Iterator[Message]:
    while True:
        for message, _ in control.receive():
            yield message
