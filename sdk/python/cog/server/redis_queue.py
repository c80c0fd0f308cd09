"""`python -m cog.server.redis_queue ARGUMENTS` starts the server as a worker of a Redis queue."""

import argparse
import os
from urllib.parse import quote

from .launch import exec_server


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="python -m cog.server.redis_queue", description="Run the predictions that arrive on a Redis stream."
    )
    parser.add_argument("redis_host", help="a host name, or a whole redis:// or rediss:// URL")
    parser.add_argument("redis_port", type=int, help="ignored when redis_host is a URL")
    parser.add_argument("input_queue", help="the stream of requests")
    parser.add_argument("upload_url", help="where to PUT output files; empty for data URLs")
    parser.add_argument("consumer_id", help="this worker's own name in the consumer group")
    parser.add_argument("model_id", help="the label of its setup logs")
    parser.add_argument("log_queue", help="the stream for setup logs")
    parser.add_argument("predict_timeout", nargs="?", help="seconds that a prediction may run")
    return parser.parse_args()


def redis_url(host: str, port: int) -> str:
    if "://" in host:
        return host
    bare = host.strip("[]")
    return f"redis://[{bare}]:{port}" if ":" in bare else f"redis://{quote(bare)}:{port}"


def main() -> None:
    given = parse_arguments()
    # In the environment, a password stays out of the list of processes.
    os.environ["COG_REDIS_QUEUE_URL"] = redis_url(given.redis_host, given.redis_port)
    flags = {
        "redis-queue": given.input_queue,
        "redis-consumer": given.consumer_id,
        "redis-model-id": given.model_id,
        "redis-log-queue": given.log_queue,
        "upload-url": given.upload_url,
        "predict-timeout": given.predict_timeout,
    }
    if not given.input_queue:
        raise SystemExit("input_queue is empty. Name the stream that requests are added to.")
    # Whoever starts a queue worker expects no open port, and may start several on one machine.
    if not os.environ.get("PORT"):
        flags |= {"host": "127.0.0.1", "port": "0"}
    exec_server([f"--{name}={value}" for name, value in flags.items() if value])


if __name__ == "__main__":
    main()
