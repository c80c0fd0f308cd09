# "cog" is provided when the model runs. There is nothing to install.
from cog import BasePredictor, Input


class Predictor(BasePredictor):
    def setup(self) -> None:
        """Runs once. Load weights here."""
        self.greeting = "Hello"

    # The parameters give the model its schema and its validation. For a file, use cog.Path.
    def predict(
        self,
        name: str = Input(description="Who to greet", default="world"),
        excitement: int = Input(description="How many exclamation marks", default=1, ge=0, le=10),
    ) -> str:
        """Runs for each prediction. What it prints becomes that prediction's logs."""
        return f"{self.greeting}, {name}{'!' * excitement}"
