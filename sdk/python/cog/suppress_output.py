"""Silences a noisy library."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout


@contextmanager
def suppress_output() -> Iterator[None]:
    """Discards what the whole process prints, native code included, inside the `with` block."""
    with open(os.devnull, "w") as null, redirect_stdout(null), redirect_stderr(null):
        originals = {fd: os.dup(fd) for fd in (1, 2)}
        try:
            for fd in originals:
                os.dup2(null.fileno(), fd)
            yield
        finally:
            for fd, original in originals.items():
                os.dup2(original, fd)
                os.close(original)
