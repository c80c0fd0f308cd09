"""Reads functions and type annotations."""

import sys
import types
import typing
from collections.abc import Iterator
from typing import Annotated, Any, ForwardRef, NamedTuple, Union, get_args, get_origin

from ..errors import CogError

Namespace = dict[str, Any]
#: In the place of an annotation or a default that was not written.
ABSENT: Any = object()
_ASYNC_FLAGS = 0x80 | 0x200  # CO_COROUTINE and CO_ASYNC_GENERATOR


class Hint(NamedTuple):
    """An annotation with its strings evaluated, and its aliases, `Annotated` and `Optional` taken off."""

    #: A class, `Any`, `Union` or `Literal`.
    origin: Any
    arguments: tuple[Any, ...]
    nullable: bool
    metadata: tuple[Any, ...]

    def is_a(self, *classes: type) -> bool:
        return isinstance(self.origin, type) and issubclass(self.origin, classes)

    @property
    def item(self) -> Any:
        return self.arguments[0] if self.arguments else Any


def read_hint(annotation: Any, namespace: Namespace) -> Hint:
    nullable = False
    metadata: tuple[Any, ...] = ()
    while True:
        origin, arguments = get_origin(annotation), get_args(annotation)
        if isinstance(annotation, str | ForwardRef):
            annotation = _evaluate(annotation if isinstance(annotation, str) else annotation.__forward_arg__, namespace)
        elif origin is Annotated:
            annotation, metadata = arguments[0], metadata + arguments[1:]
        elif origin in (Union, types.UnionType):
            # A batched model may declare that an item can be an exception. That is no part of its schema.
            members = tuple(member for member in arguments if member is not type(None) and not _is_exception(member))
            nullable = nullable or type(None) in arguments
            if len(members) > 1:
                return Hint(Union, members, nullable, metadata)
            annotation = members[0] if members else Any
        elif type(annotation).__name__ == "TypeAliasType":
            annotation = annotation.__value__
        elif type(annotation).__name__ == "NewType":
            annotation = annotation.__supertype__
        elif getattr(origin, "_name", None) in ("Required", "NotRequired", "ReadOnly"):
            annotation, metadata = arguments[0], (*metadata, origin._name)
        elif annotation in (None, type(None)):
            return Hint(Any, (), True, metadata)
        elif annotation in (ABSENT, object) or isinstance(annotation, typing.TypeVar):
            return Hint(Any, (), nullable, metadata)
        else:
            return Hint(
                origin or annotation, arguments, nullable or (origin is typing.Literal and None in arguments), metadata
            )


def _evaluate(text: str, namespace: Namespace) -> Any:
    try:
        return eval(text, namespace)
    except Exception as error:
        raise CogError(
            f'the annotation "{text}" cannot be evaluated ({error}). Import its names at the top of the file.'
        ) from None


def _is_exception(annotation: Any) -> bool:
    return get_origin(annotation) is None and isinstance(annotation, type) and issubclass(annotation, BaseException)


def namespace_of(cls: type) -> Namespace:
    """The names that annotations inside a class can use."""
    module = sys.modules.get(cls.__module__)
    nested = {
        name: value for base in cls.__mro__[::-1] for name, value in vars(base).items() if isinstance(value, type)
    }
    return {**(vars(module) if module else {}), **nested}


def layers(function: Any) -> Iterator[Any]:
    """The function, then each one that it wraps."""
    while function is not None:
        yield function
        function = getattr(function, "__wrapped__", None)


def is_async(function: Any) -> bool:
    return hasattr(function, "__code__") and bool(function.__code__.co_flags & _ASYNC_FLAGS)


def read_function(function: Any) -> tuple[dict[str, tuple[Any, Any]], Any]:
    """Each named parameter's annotation and default, and the return annotation."""
    *_, inner = layers(getattr(function, "__func__", function))
    if type(inner) is not types.FunctionType or hasattr(function, "__signature__"):
        return _read_callable(function)
    # Importing `inspect` would add a fifth to the worker's start, so a plain function is read directly.
    code, annotations = inner.__code__, inner.__annotations__
    positional = code.co_varnames[: code.co_argcount]
    defaults = dict(zip(positional[::-1], (inner.__defaults__ or ())[::-1], strict=False)) | (
        inner.__kwdefaults__ or {}
    )
    names = code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]
    parameters = {name: (annotations.get(name, ABSENT), defaults.get(name, ABSENT)) for name in names}
    return parameters, annotations.get("return", ABSENT)


def _read_callable(function: Any) -> tuple[dict[str, tuple[Any, Any]], Any]:
    import inspect

    def written(value: Any) -> Any:
        return ABSENT if value is inspect.Parameter.empty else value

    signature = inspect.signature(function)
    parameters = {
        name: (written(parameter.annotation), written(parameter.default))
        for name, parameter in signature.parameters.items()
        if parameter.kind not in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD)
    }
    return parameters, written(signature.return_annotation)
