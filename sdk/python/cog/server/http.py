"""`python -m cog.server.http [flags]` starts the HTTP server."""

import sys

from .launch import exec_server

if __name__ == "__main__":
    exec_server(sys.argv[1:])
