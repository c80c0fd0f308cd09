"""Puts a run's output files in its folder, where the model cannot change them again."""

import io
import os
import shutil
from contextlib import suppress
from typing import Any

from ..errors import CogError
from . import temporary
from .channel import frame

CHUNK_BYTES = 1024 * 1024
_DISK_STREAMS = (io.FileIO, io.BufferedReader, io.BufferedWriter, io.BufferedRandom)


class OutputFiles:
    def __init__(self, slot: int, folder: str, started_ns: int) -> None:
        os.makedirs(folder, exist_ok=True)
        self._slot = slot
        self._folder = folder
        self._run_folder = os.path.dirname(os.path.realpath(folder)) + os.sep
        self._started_ns = started_ns
        self._count = 0
        self._frames: list[str] = []
        self._temporary: set[str] = set()
        self._moved: dict[str, str] = {}

    def save(self, value: Any, may_move: bool) -> str:
        """Snapshots a path, a stream or bytes, and returns the text that stands for it in the next payload."""
        if isinstance(value, os.PathLike):
            filename = self._save_path(os.fsdecode(value), may_move)
        else:
            filename = self._save_stream(
                io.BytesIO(value) if isinstance(value, bytes | bytearray | memoryview) else value
            )
        ref = os.urandom(16).hex()
        self._frames.append(frame({"type": "FileOutput", "slot": self._slot, "ref": ref, "filename": filename}))
        return ref

    def spill(self, payload: str) -> str:
        filename = self._new_path("output.json")
        with open(filename, "w", encoding="ascii") as file:
            file.write(payload)
        return filename

    def take_frames(self) -> str:
        frames, self._frames = self._frames, []
        return "".join(frames)

    def remove_temporary(self, alone: bool) -> None:
        for path in self._temporary:
            temporary.remove(path, self._started_ns, self._folder, alone)

    def _new_path(self, name: str) -> str:
        # A folder each, so that files keep their names even when those are equal.
        folder = os.path.join(self._folder, str(self._count))
        self._count += 1
        os.makedirs(folder, exist_ok=True)
        # A name that is not UTF-8 would not survive the trip to the server.
        return os.path.join(folder, name.encode(errors="replace").decode())

    def _save_path(self, path: str, may_move: bool) -> str:
        real = os.path.realpath(path)
        source = self._moved.get(real, real)
        if os.path.isdir(source):
            raise CogError(f"The output {path} is a folder. Return the files in it, or an archive of them.")
        if not os.path.isfile(source):
            raise FileNotFoundError(f"The output file {path} does not exist. Write it before returning its path.")
        target = self._new_path(os.path.basename(path))
        if source == real and self._note_if_temporary(real) and may_move:
            with suppress(OSError):  # It may be on another file system.
                os.rename(real, target)
                self._moved[real] = target
                return target
        if may_move and source.startswith(self._run_folder):
            with suppress(OSError):  # One of the run's inputs, which nothing will change now.
                os.link(source, target)
                return target
        shutil.copyfile(source, target)
        return target

    def _save_stream(self, stream: Any) -> str:
        name = str(getattr(stream, "name", ""))
        stream = stream if isinstance(stream, io.IOBase) else stream.file  # Inside tempfile's wrapper.
        extension = os.path.splitext(name)[1]
        target = self._new_path(
            f"{self._count}{extension or ('.txt' if isinstance(stream, io.TextIOBase) else '.bin')}"
        )
        on_disk = isinstance(getattr(stream, "buffer", stream), _DISK_STREAMS) and os.path.isfile(name)
        if on_disk:
            self._note_if_temporary(os.path.realpath(name))
        if on_disk and (stream.closed or not stream.readable()):
            if not stream.closed:
                stream.flush()
            shutil.copyfile(name, target)
            return target
        if stream.seekable():
            stream.seek(0)
        with open(target, "wb") as file:
            while chunk := stream.read(CHUNK_BYTES):
                file.write(chunk.encode(errors="replace") if isinstance(chunk, str) else chunk)
        return target

    def _note_if_temporary(self, path: str) -> bool:
        # A file that was moved or linked into a new folder keeps its older time.
        if any(temporary.is_temporary(each, self._started_ns) for each in (path, os.path.dirname(path))):
            self._temporary.add(path)
        return path in self._temporary
