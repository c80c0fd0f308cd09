"""The two sockets to the server, and the frames on them."""

import json
import os
import signal
import threading
import time
from collections.abc import Callable
from typing import Any, NoReturn

from .._json import dumps

PROTOCOL_VERSION = 1
SPILL_BYTES = 6 * 1024 * 1024
EXIT_HANDLER_SECONDS = 1

Message = dict[str, Any]
_decode_prefix = json.JSONDecoder().raw_decode
_exiting = False


def frame(message: Message, payload: str | None = None) -> str:
    return f"{dumps(message)}\n" if payload is None else f"{dumps(message)}\t{payload}\n"


class Channel:
    """One thread reads; any thread may send."""

    def __init__(self, fd: int) -> None:
        self.fd = fd
        self.lock = threading.RLock()
        #: The thread that is inside a write. An exception raised there would cut a frame short.
        self.writer: int | None = None
        #: Called once by that thread, as soon as its write is whole.
        self.after_write: Callable[[], None] | None = None
        self._unsent = ""
        self._partial: list[bytes] = []

    def claim(self) -> None:
        """Takes the inherited descriptor for this process alone. Not done on import, which an image's build does."""
        os.set_blocking(self.fd, True)
        os.set_inheritable(self.fd, False)
        os.register_at_fork(after_in_child=self._disown)

    @property
    def forked(self) -> bool:
        """Whether this process is a child that the model forked, and not the worker."""
        return self.fd < 0

    def send(self, frames: str) -> None:
        with self.lock:
            self._unsent += frames
            if self.writer is not None:
                return  # A signal handler or finaliser printed during a write; the loop below sends that too.
            self.writer = threading.get_ident()
            try:
                while self._unsent:
                    text, self._unsent = self._unsent, ""
                    data = text.encode()
                    while data:
                        data = data[os.write(self.fd, data) :]
            except ConnectionError:
                _abandon()
            finally:
                self.writer = None
            if self.after_write is not None:
                callback, self.after_write = self.after_write, None
                callback()

    def receive(self) -> list[tuple[Message, str]]:
        """Reads once, and returns the frames that this completed, each with its payload's text."""
        try:
            data = os.read(self.fd, 65536)
        except ConnectionError:
            data = b""
        if not data:
            _abandon()
        *lines, rest = data.split(b"\n")
        if lines and self._partial:
            lines[0] = b"".join([*self._partial, lines[0]])
            self._partial.clear()
        if rest:
            self._partial.append(rest)
        frames = []
        for line in lines:
            text = line.decode()
            message, end = _decode_prefix(text)
            frames.append((message, text[end + 1 :]))
        return frames

    def _disown(self) -> None:
        # A child that held the socket open would hide the worker's death from the server.
        if not self.forked:
            os.close(self.fd)
            self.fd = -1


def exit_worker(code: int) -> NoReturn:
    """Exits from any thread. The model's exit handlers get a moment; its threads are not waited for."""
    global _exiting
    import atexit

    _exiting = True
    threading.Timer(EXIT_HANDLER_SECONDS, os._exit, [code]).start()
    atexit._run_exitfuncs()
    os._exit(code)


def _abandon() -> NoReturn:
    """The server has gone, so nobody else is left to stop the model's subprocesses."""
    if _exiting:
        time.sleep(2 * EXIT_HANDLER_SECONDS)
    if os.getpgrp() == os.getpid():
        os.killpg(0, signal.SIGKILL)
    os._exit(0)


control = Channel(3)
slots = Channel(4)
