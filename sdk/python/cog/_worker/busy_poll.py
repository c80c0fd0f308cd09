"""Stays awake for a moment between predictions that come back to back."""

import os
import select
import time

#: After losing its core, it goes without spinning for this many times as long.
BACK_OFF = 10
MAX_PAUSE_SECONDS = 1


class BusyPoll:
    """Waking a core that has gone to sleep takes longer than a small model does, above all in a virtual machine."""

    def __init__(self, fd: int, seconds: float) -> None:
        self._poll = select.poll()
        self._poll.register(fd, select.POLLIN)
        self._seconds = seconds
        self._back_to_back = False
        self._resume_at = 0.0

    def wait(self) -> None:
        """Returns when there is something to read. It spins only if the last wait was short, so never when idle."""
        started = time.monotonic()
        if not (self._back_to_back and started >= self._resume_at and self._spin(started)):
            self._poll.poll()
            self._back_to_back = time.monotonic() - started < 2 * self._seconds

    def _spin(self, started: float) -> bool:
        """Whether something came in time."""
        while not self._poll.poll(0):
            os.sched_yield()
            now = time.monotonic()
            if now - started > 2 * self._seconds:
                # Another process wanted the core, and a sleeper would have got it back sooner.
                self._resume_at = now + min(BACK_OFF * (now - started), MAX_PAUSE_SECONDS)
            if now - started > self._seconds:
                return False
        return True
