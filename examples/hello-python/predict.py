from cog import BasePredictor, Input


class Predictor(BasePredictor):
    def setup(self) -> None:
        """Runs once, before the first prediction. A real model loads its weights here."""
        self.greeting = "Hello"

    def predict(self, name: str = Input(description="Who to greet", default="world")) -> str:
        return f"{self.greeting}, {name}!"
