"""Puts exceptions into words."""

import os

from ..errors import CogError

_OUR_FILES = (os.path.dirname(os.path.dirname(__file__)) + os.sep, "<frozen importlib")


class InvalidInput(CogError):
    """A value that passed the server's validation, but that only Python could reject."""


def summary(error: BaseException) -> str:
    """`Type: text`."""
    try:
        text = str(error)
    except Exception:
        text = ""
    if isinstance(error, InvalidInput):
        return text
    return f"{type(error).__name__}: {text}" if text else type(error).__name__


def model_traceback(error: BaseException) -> str:
    """The traceback as Python prints it, less the worker's own frames. Empty if the model had no part in it."""
    from traceback import TracebackException

    report = TracebackException.from_exception(error)
    link: TracebackException | None = report
    while link is not None:
        link.stack[:] = [frame for frame in link.stack if not frame.filename.startswith(_OUR_FILES)]
        link = link.__cause__ or link.__context__
    while report.stack and f"{os.sep}asyncio{os.sep}" in report.stack[0].filename:
        del report.stack[0]  # Our event loop, on its way to the model's coroutine.
    if isinstance(error, CogError) and not report.stack:
        return ""
    return "".join(report.format())
