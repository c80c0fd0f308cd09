import os

import litserve


class Noop(litserve.LitAPI):
    def decode_request(self, request):
        return request["name"]

    def predict(self, name):
        return f"hello {name}"

    def encode_response(self, output):
        return {"output": output}


class Batched(litserve.LitAPI):
    def setup(self, device):
        from minilm import Embedder

        self.embed = Embedder()

    def decode_request(self, request):
        return request["tokens"]

    def predict(self, sentences):
        return self.embed(sentences)

    def encode_response(self, output):
        return {"output": output}


if __name__ == "__main__":
    api = Batched(max_batch_size=32, batch_timeout=0.01) if os.environ["MODEL"] == "batched" else Noop()
    server = litserve.LitServer(api, accelerator="cpu", fast_queue=True)
    server.run(host="127.0.0.1", port=int(os.environ["PORT"]), log_level="warning", generate_client_file=False)
