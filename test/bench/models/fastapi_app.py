from fastapi import FastAPI
from pydantic import BaseModel

app = FastAPI()


class Request(BaseModel):
    name: str


class Response(BaseModel):
    output: str


# A plain `def`, which FastAPI's docs prescribe for blocking code such as a model.
@app.post("/predict")
def predict(request: Request) -> Response:
    return Response(output=f"hello {request.name}")
