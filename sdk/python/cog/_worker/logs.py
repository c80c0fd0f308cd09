"""Sends what the model prints to the prediction that printed it."""

import codecs
import fcntl
import io
import os
import stat
import sys
import termios
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from .._json import quote
from .channel import Channel, control

MAX_HELD_BYTES = 8192
MAX_FRAME_BYTES = 1024 * 1024


class Log:
    """Where printed text goes: one prediction, or the worker as a whole. Holds a line until it ends or is flushed."""

    def __init__(self, channel: Channel, address: str = "") -> None:
        self._channel = channel
        self._address = address
        self._held: dict[str, bytes] = {}
        self.closed = False

    def write(self, source: str, data: bytes, flush: bool) -> None:
        # Under the channel's lock, so that a thread's line cannot follow its prediction's result.
        with self._channel.lock:
            if self.closed:
                return outside.write(source, data, flush)
            flush = flush or b"\n" in data or b"\r" in data
            data = self._held.pop(source, b"") + data
            if flush or len(data) > MAX_HELD_BYTES:
                frames, data = self._frames(source, data)
            else:
                frames = ""
            if data:
                self._held[source] = data
            if frames:
                self._channel.send(frames)

    def take_held(self) -> str:
        """The frames for unfinished lines. The caller holds the channel's lock."""
        if not self._held:
            return ""
        held, self._held = self._held, {}
        return "".join(self._frames(source, data)[0] for source, data in held.items())

    def _frames(self, source: str, data: bytes) -> tuple[str, bytes]:
        """The frames for `data`, and the bytes of a character that is not yet whole."""
        frames, start = "", 0
        while start < len(data):
            text, used = codecs.utf_8_decode(data[start : start + MAX_FRAME_BYTES], "replace", False)
            if not used:
                break
            frames += f'{{"type":"Log",{self._address}"source":"{source}","data":{quote(text)}}}\n'
            start += used
        return frames, data[start:]


outside = Log(control)


class _Buffer(io.BufferedIOBase):
    """`sys.stdout.buffer`. It picks the destination at each write, so a handler made at import time follows along."""

    mode = "wb"

    def __init__(self, fd: int, source: str, find_log: Callable[[], Log]) -> None:
        self.name = f"<{source}>"
        self.raw = io.FileIO(fd, "w", closefd=False)
        self._fd = fd
        self._source = source
        self._find_log = find_log

    def write(self, data: Any) -> int:
        unsent = data = bytes(data)
        if not control.forked:
            self._find_log().write(self._source, data, False)
        else:
            while unsent:
                unsent = unsent[os.write(self._fd, unsent) :]
        return len(data)

    def flush(self) -> None:
        if not control.forked:
            self._find_log().write(self._source, b"", True)

    def fileno(self) -> int:
        return self._fd

    def writable(self) -> bool:
        return True

    def close(self) -> None:
        """Stays open: a library that wraps this buffer closes it when its wrapper is collected."""


class _Stream(io.TextIOWrapper):
    mode = "w"


def capture(find_log: Callable[[], Log]) -> None:
    """Replaces sys.stdout and sys.stderr."""
    sys.stdout, sys.stderr = (
        _Stream(_Buffer(fd, source, find_log), "utf-8", "backslashreplace", write_through=True)
        for fd, source in ((1, "stdout"), (2, "stderr"))
    )


def flush_wrappers() -> None:
    """Empties any buffering stream that the model has put in place of ours."""
    for stream in (sys.stdout, sys.stderr):
        if type(stream) is not _Stream:
            with suppress(Exception):
                stream.flush()


def flush_outside() -> None:
    flush_wrappers()
    with control.lock:
        control.send(outside.take_held())


# The request for a descriptor's unread bytes. Node's "pipes" are sockets, where FIONREAD counts the other direction.
_UNREAD = [(fd, termios.FIONREAD if stat.S_ISFIFO(os.fstat(fd).st_mode) else termios.TIOCOUTQ) for fd in (1, 2)]
_ZERO = bytes(4)


def drained() -> bool:
    """Whether the server has read all that native code and subprocesses have printed."""
    try:
        for fd, request in _UNREAD:
            if fcntl.ioctl(fd, request, _ZERO) != _ZERO:
                return False
    except OSError:
        return False
    return True
