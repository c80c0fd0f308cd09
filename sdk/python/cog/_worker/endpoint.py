"""A model's `predict` or `train`: its signature, its setup and its call."""

import os
from collections import abc
from types import FunctionType, MethodType
from typing import Any

from ..errors import CogError
from ..input import FieldInfo
from ..predictor import BaseRunner
from .hints import is_async, layers, namespace_of, read_function, read_hint
from .inputs import Parameter
from .schema import Schema, output_schema


class Model:
    """A class or function. When one class both predicts and trains, its two endpoints share this."""

    def __init__(self, target: Any) -> None:
        self.target = target
        self.instance: Any = None
        self.ready = False

    def defines(self, name: str) -> bool:
        """Whether the class has this method from anywhere but our base class."""
        method = getattr(self.target, name, None) if isinstance(self.target, type) else None
        return callable(method) and method is not getattr(BaseRunner, name, None)

    def set_up(self) -> Any:
        """Returns an awaitable if setup is async. The caller sets `ready` once it has finished."""
        if not isinstance(self.target, type):
            return None
        self.instance = self.target()
        if not self.defines("setup"):
            return None
        if "weights" in read_function(self.instance.setup)[0]:
            return self.instance.setup(weights=os.environ.get("COG_WEIGHTS"))
        return self.instance.setup()


class Endpoint:
    def __init__(self, model: Model, method: str) -> None:
        self.model = model
        function, namespace, takes_self = model.target, {}, False
        self._method_name = None
        if isinstance(model.target, type):
            self._method_name = _method_name(model, method)
            owner = next(cls for cls in model.target.__mro__ if self._method_name in vars(cls))
            function, namespace = getattr(owner, self._method_name), namespace_of(owner)
            takes_self = not isinstance(vars(owner)[self._method_name], staticmethod)
        if isinstance(function, MethodType):
            function, takes_self = function.__func__, True
        *_, inner = wrappers = list(layers(function))
        namespace = {**namespace, **getattr(inner, "__globals__", {})}

        def mark(name: str) -> Any:
            return next((getattr(layer, name) for layer in wrappers if hasattr(layer, name)), None)

        self.name: str = self._method_name or getattr(inner, "__name__", method)
        self.is_async = is_async(function)
        self.can_overlap = any(is_async(layer) for layer in wrappers)
        self.concurrency: int = mark("_cog_concurrency") or 1
        self.batch: dict[str, Any] | None = mark("_cog_batch")

        written, returns = getattr(inner, "_cog_signature", None) or read_function(function)
        self.parameters = [
            self._parameter(name, annotation, default, namespace)
            for name, (annotation, default) in list(written.items())[takes_self:]
        ]
        self.signature: Schema = {"input": self._input_schema(), "output": self._output_schema(returns, namespace)}
        if mark("_cog_streaming"):
            if "x-cog-array-type" not in self.signature["output"]:
                raise CogError(f"{self.name}() is @streaming, so it must yield. Annotate its result as Iterator[...].")
            self.signature["streaming"] = True
        if isinstance(inner, FunctionType):
            vars(inner)["_cog_signature"] = written, returns
            _use_real_defaults(inner)

    def function(self) -> Any:
        return getattr(self.model.instance, self._method_name) if self._method_name else self.model.target

    def _parameter(self, name: str, annotation: Any, default: Any, namespace: dict[str, Any]) -> Parameter:
        try:
            return Parameter(name, annotation, default, namespace, self.batch is not None)
        except CogError as error:
            raise CogError(f'parameter "{name}" of {self.name}(): {error}') from None

    def _input_schema(self) -> Schema:
        properties = {parameter.name: parameter.schema for parameter in self.parameters}
        required = [parameter.name for parameter in self.parameters if parameter.required]
        return {"type": "object", "properties": properties, "required": required}

    def _output_schema(self, returns: Any, namespace: dict[str, Any]) -> Schema:
        schema = output_schema(returns, namespace)
        if self.batch is None or schema.get("x-cog-any"):
            return schema
        if (
            "x-cog-array-type" in schema
            or not read_hint(returns, namespace).is_a(abc.Sequence)
            or "items" not in schema
        ):
            raise CogError(f"{self.name}() is @batched, so it returns one result per input. Annotate it as list[...].")
        item: Schema = schema["items"]
        return item


def _method_name(model: Model, method: str) -> str:
    if method == "train" and model.defines("train"):
        return "train"
    names = [name for name in ("run", "predict") if model.defines(name)]
    if len(names) == 1:
        return names[0]
    title = model.target.__name__
    if names:
        raise CogError(f"{title} has both run() and predict(), and only one can be served. Rename the other.")
    raise CogError(f"{title} has no {'train()' if method == 'train' else 'predict() or run()'} method. Define one.")


def _use_real_defaults(function: FunctionType) -> None:
    """So that a model that calls itself, to warm up in setup, does not get `Input()` objects as values."""

    def real(default: Any) -> Any:
        return default.default if isinstance(default, FieldInfo) else default

    function.__defaults__ = tuple(real(default) for default in function.__defaults__ or ())
    function.__kwdefaults__ = {name: real(default) for name, default in (function.__kwdefaults__ or {}).items()}
