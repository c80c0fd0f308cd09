"""The models that cogwheel and Cog both run."""

import os
import time

from cog import BasePredictor, ConcatenateIterator, Path, streaming


class Noop(BasePredictor):
    def predict(self, name: str) -> str:
        return f"hello {name}"


class AsyncNoop(BasePredictor):
    async def predict(self, name: str) -> str:
        return f"hello {name}"


class Tokens(BasePredictor):
    @streaming
    def predict(self, count: int) -> ConcatenateIterator[str]:
        for index in range(count):
            yield f"t{index} "


class Logs(BasePredictor):
    def predict(self, count: int) -> int:
        for index in range(count):
            print("line", index)
        return count


class File(BasePredictor):
    def predict(self, file: Path) -> Path:
        # Cog may delete an input before it has read the output. A link gives the bytes a second name at no cost.
        import tempfile  # Here, so that the start-up row does not time it.

        output = Path(tempfile.mkdtemp()) / "output.bin"
        os.link(file, output)
        return output


class Busy(BasePredictor):
    def predict(self, count: int) -> int:
        return sum(index * index for index in range(count))


class Sleep(BasePredictor):
    def predict(self, seconds: float) -> str:
        time.sleep(seconds)
        return "awake"


class Held(BasePredictor):
    def predict(self, until: str) -> str:
        while not os.path.exists(until):
            time.sleep(0.001)
        return "released"
