"""Decides which of a model's output files are its temporary ones, and removes those."""

import os
import stat
import sys
import time
from contextlib import suppress
from functools import cache, partial
from typing import Any

from .loader import PROJECT

# Linux stamps files from a clock that ticks every few milliseconds: CLOCK_REALTIME_COARSE.
file_clock_ns = partial(time.clock_gettime_ns, 5) if sys.platform == "linux" else time.time_ns


def wait_for_tick(after_ns: int) -> None:
    """Waits until a new file's time would differ from that of any file made before `after_ns`."""
    while 0 <= after_ns - file_clock_ns() < 20_000_000:
        time.sleep(0.0005)


def is_temporary(path: str, since_ns: int) -> bool:
    """Whether this real path is under the temporary folder, outside the project, and was made since then."""
    if _is_inside(path, PROJECT) or not any(_is_inside(path, root) for root in _roots()):
        return False
    status = os.stat(path)
    born_ns = _birth_ns(path, status)
    if born_ns is None:
        # Without birth times, a file that the run wrote counts as its own. A folder's times say nothing of its age.
        return stat.S_ISREG(status.st_mode) and status.st_mtime_ns >= since_ns
    return born_ns >= since_ns


def remove(path: str, since_ns: int, output_dir: str, alone: bool) -> None:
    """Removes a temporary file, and the folders that were made for it."""
    import shutil

    with suppress(OSError):
        os.unlink(path)
    folder, keep = os.path.dirname(path), os.path.realpath(output_dir)
    with suppress(OSError):
        while is_temporary(folder, since_ns) and not _is_inside(keep + os.sep, folder):
            if stat.S_IMODE(os.stat(folder).st_mode) == 0o700:
                shutil.rmtree(folder)  # As mkdtemp makes them: it is this run's alone, scratch files and all.
            elif alone:
                with suppress(OSError):
                    os.rmdir(folder)  # With a name of the model's choosing, another run could be about to use it.
            folder = os.path.dirname(folder)


def _is_inside(path: str, folder: str) -> bool:
    return path.startswith(folder.rstrip(os.sep) + os.sep)


@cache
def _roots() -> set[str]:
    import tempfile

    return {os.path.realpath(tempfile.gettempdir()), os.path.realpath("/tmp")}


def _birth_ns(path: str, status: os.stat_result) -> int | None:
    if sys.platform == "darwin":
        return int(status.st_birthtime * 1e9)
    # On Linux only statx(2) has it, and Python has no wrapper for that.
    at_fdcwd, statx_btime, btime_offset = -100, 0x800, 80
    statx = _statx()
    if statx is None:
        return None
    import ctypes
    import struct

    result = ctypes.create_string_buffer(256)
    if (
        statx(at_fdcwd, os.fsencode(path), 0, statx_btime, result)
        or not struct.unpack_from("I", result)[0] & statx_btime
    ):
        return None
    seconds, nanoseconds = struct.unpack_from("qI", result, btime_offset)
    return int(seconds * 10**9 + nanoseconds) or None


@cache
def _statx() -> Any:
    try:
        import ctypes

        return ctypes.CDLL(None).statx
    except (ImportError, OSError, AttributeError):
        return None
