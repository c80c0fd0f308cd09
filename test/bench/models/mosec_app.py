import json
import os

from mosec import Server, Worker


class Compact(Worker):
    # Mosec's own JSON is indented, which would cost it time that no other contestant pays.
    def serialize(self, data):
        return json.dumps(data).encode()


class Noop(Compact):
    def forward(self, data):
        return {"output": f"hello {data['name']}"}


class Batched(Compact):
    def __init__(self):
        from minilm import Embedder

        super().__init__()
        self.embed = Embedder()

    def forward(self, data):
        return [{"output": output} for output in self.embed([each["tokens"] for each in data])]


if __name__ == "__main__":
    server = Server()
    if os.environ["MODEL"] == "batched":
        server.append_worker(Batched, max_batch_size=32, max_wait_time=10)
    else:
        server.append_worker(Noop)
    server.run()
