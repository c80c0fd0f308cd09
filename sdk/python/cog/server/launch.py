"""Replaces this process with the server, which is a Node program."""

import os
import sys
from collections.abc import Sequence
from typing import NoReturn

IMAGE_NODE = "/opt/cog/bin/node"


def exec_server(arguments: Sequence[str]) -> NoReturn:
    """Runs server.js with these arguments. Its workers use this interpreter."""
    node = os.environ.get("COG_NODE") or (IMAGE_NODE if os.path.exists(IMAGE_NODE) else "node")
    server = os.path.realpath(os.path.join(os.path.dirname(__file__), "../../../server.js"))
    try:
        os.execvpe(node, [node, server, *arguments], {**os.environ, "COG_PYTHON": sys.executable})
    except OSError as error:
        sys.exit(f'Cannot start the server with "{node}": {error.strerror}. Install Node, or set COG_NODE to its path.')
