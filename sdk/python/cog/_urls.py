"""Downloads that a model makes for itself. A prediction's inputs are downloaded by the server instead."""

import io
import os
import pathlib
from typing import Any

TIMEOUT_SECONDS = 10
MAX_NAME_BYTES = 200


class URLFile(io.RawIOBase):
    """A picklable stream over an http(s) URL, which connects when it is first read."""

    def __init__(self, url: str, filename: str | None = None) -> None:
        self._response: Any = None
        if not url.lower().startswith(("http://", "https://")):
            raise ValueError(f"URLFile needs an http or https URL, not {url[:80]!r}.")
        self.url = url
        self.name = filename or url_filename(url)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        if self._response is None:
            from urllib.request import Request, urlopen

            headers = {"User-Agent": os.environ.get("COG_USER_AGENT", "cogwheel"), "Accept": "*/*"}
            self._response = urlopen(Request(self.url, headers=headers), timeout=TIMEOUT_SECONDS)
        return int(self._response.readinto(buffer))

    def close(self) -> None:
        if self._response is not None:
            self._response.close()
        super().close()

    def __reduce__(self) -> tuple[Any, ...]:
        return URLFile, (self.url, self.name)


class URLPath(os.PathLike[str]):
    """A download that has not happened yet. `convert()` makes it a temporary file, and `unlink()` removes that."""

    def __init__(self, *, source: str, filename: str, fileobj: Any) -> None:
        self.source = source
        self.filename = filename
        self.fileobj = fileobj
        self._path: pathlib.Path | None = None

    def convert(self) -> pathlib.Path:
        if self._path is None:
            import shutil
            import tempfile

            from .types import Path

            with tempfile.NamedTemporaryFile(suffix=self.filename, delete=False) as file:
                try:
                    shutil.copyfileobj(self.fileobj, file)
                except BaseException:
                    os.unlink(file.name)
                    raise
            self._path = Path(file.name)
        return self._path

    def unlink(self, missing_ok: bool = False) -> None:
        if self._path is not None:
            self._path.unlink(missing_ok=missing_ok)

    def __fspath__(self) -> str:
        return str(self.convert())

    def __str__(self) -> str:
        return self.source


def open_url(url: str) -> io.IOBase:
    if not url.startswith("data:"):
        return URLFile(url)
    from urllib.request import urlopen

    with urlopen(url) as response:
        return io.BytesIO(response.read())


def url_filename(url: str) -> str:
    """A name that is safe to give to a file."""
    if url.startswith("data:"):
        from mimetypes import guess_extension

        return "file" + (guess_extension(url[5:].partition(",")[0].partition(";")[0]) or "")
    from urllib.parse import unquote, urlsplit

    name = unquote(os.path.basename(urlsplit(url).path)).replace("/", "_").replace("\0", "_") or "file"
    if len(name.encode()) <= MAX_NAME_BYTES:
        return name
    stem, extension = os.path.splitext(name)
    ending = f"~{extension[:16]}"
    return stem.encode()[: MAX_NAME_BYTES - len(ending.encode())].decode(errors="ignore") + ending
