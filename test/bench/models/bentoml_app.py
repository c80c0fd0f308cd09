import bentoml


@bentoml.service(logging={"access": {"enabled": False}})
class Noop:
    @bentoml.api
    def predict(self, name: str) -> dict:
        return {"output": f"hello {name}"}
