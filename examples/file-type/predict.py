from cog import BaseModel, BasePredictor, Input, Path
from magika import Magika


class FileType(BaseModel):
    label: str
    description: str
    mime_type: str
    score: float


class Predictor(BasePredictor):
    def setup(self) -> None:
        self.magika = Magika()

    def predict(self, file: Path = Input(description="Any file. Only its content is used, not its name.")) -> FileType:
        result = self.magika.identify_path(file)
        found = result.output
        return FileType(found.label.value, found.description, found.mime_type, round(result.score, 3))
