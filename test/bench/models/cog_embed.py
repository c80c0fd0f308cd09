import cog
from minilm import Embedder


class Batched(cog.BasePredictor):
    def setup(self) -> None:
        self.embed = Embedder()

    @cog.batched(max_size=32)
    def predict(self, tokens: list[list[int]]) -> list[list[float]]:
        return self.embed(tokens)


class Unbatched(cog.BasePredictor):
    def setup(self) -> None:
        self.embed = Embedder()

    def predict(self, tokens: list[int]) -> list[float]:
        return self.embed([tokens])[0]
