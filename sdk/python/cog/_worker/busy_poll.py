"""Stays awake for a moment between predictions that come back to back."""

import os
import select
import time


class BusyPoll:
    """Waking a core that has gone to sleep takes longer than a small model does, above all in a virtual machine."""

    def __init__(self, fd: int, seconds: float) -> None:
        self._poll = select.poll()
        self._poll.register(fd, select.POLLIN)
        self._seconds = seconds
        self._back_to_back = False

    def wait(self) -> None:
        """Returns when there is something to read. It spins only if the last wait was short, so never when idle."""
        started = time.monotonic()
        while self._back_to_back and time.monotonic() - started < self._seconds:
            if self._poll.poll(0):
                return
            os.sched_yield()
        self._poll.poll()
        self._back_to_back = time.monotonic() - started < 2 * self._seconds
