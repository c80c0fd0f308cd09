"""OpenAPI schemas for what inputs and outputs have in common, and for outputs."""

import io
import os
from collections import abc
from collections.abc import Iterable, Iterator
from enum import Enum
from typing import Any, Literal, Union

from .._json import plain
from ..errors import CogError
from ..model import BaseModel
from ..types import AsyncConcatenateIterator, ConcatenateIterator, Opaque, Secret
from .hints import Hint, Namespace, namespace_of, read_hint

Schema = dict[str, Any]
ANY: Schema = {"type": "object", "x-cog-any": True}
FILE: Schema = {"type": "string", "format": "uri"}
SECRET: Schema = {"type": "string", "format": "password", "writeOnly": True, "x-cog-secret": True}
JSON_TYPES = {bool: "boolean", int: "integer", float: "number", str: "string", list: "array", dict: "object"}
_DATE_FORMATS = {"datetime": "date-time", "date": "date", "time": "time"}


def leaf_schema(hint: Hint) -> Schema | None:
    """The schema of a type that holds no other, or None."""
    if any(mark is Opaque or isinstance(mark, Opaque) for mark in hint.metadata):
        return {"type": "array", "items": dict(ANY)} if hint.is_a(list) else dict(ANY)
    if hint.origin is Any:
        return dict(ANY)
    if hint.origin is Literal:
        return enum_schema(hint.arguments)
    if hint.is_a(Enum):
        return enum_schema(hint.origin)
    if hint.is_a(os.PathLike, io.IOBase):
        return dict(FILE)
    if hint.is_a(Secret):
        return dict(SECRET)
    return next(({"type": JSON_TYPES[kind]} for kind in (bool, int, float, str) if hint.is_a(kind)), None)


def enum_schema(choices: Iterable[Any]) -> Schema:
    by_type: dict[str, list[Any]] = {}
    values = [plain(choice) for choice in choices if choice is not None]
    has_floats = any(type(value) is float for value in values)
    for value in values:
        kind = float if has_floats and type(value) is int else type(value)
        by_type.setdefault(JSON_TYPES.get(kind, "object"), []).append(value)
    members: list[Schema] = [{"type": kind, "enum": group} for kind, group in by_type.items()]
    if not members:
        raise CogError("it has no choices. List at least one.")
    return members[0] if len(members) == 1 else {"anyOf": members}


def make_nullable(schema: Schema) -> None:
    for part in (schema, *schema.get("anyOf", ())):
        part["nullable"] = True


def output_schema(annotation: Any, namespace: Namespace) -> Schema:
    """Outputs are never checked against this, so a type that it cannot describe is any JSON value."""
    hint = _read_leniently(annotation, namespace)
    streams = hint.is_a(abc.Iterator, abc.AsyncIterable) or hint.origin is abc.Iterable
    if not streams or hint.is_a(io.IOBase):
        return _value_schema(hint, namespace, ())
    items = _value_schema(_read_leniently(hint.item, namespace), namespace, ())
    if hint.is_a(ConcatenateIterator, AsyncConcatenateIterator):
        items = items if hint.arguments else {"type": "string"}
        return {"type": "array", "items": items, "x-cog-array-type": "iterator", "x-cog-array-display": "concatenate"}
    return {"type": "array", "items": items, "x-cog-array-type": "iterator"}


def _read_leniently(annotation: Any, namespace: Namespace) -> Hint:
    try:
        return read_hint(annotation, namespace)
    except CogError:
        return read_hint(Any, namespace)


def _value_schema(hint: Hint, namespace: Namespace, parents: tuple[Any, ...]) -> Schema:
    # A type that contains itself has no inline form.
    key = (hint.origin, hint.arguments)
    schema = dict(ANY) if key in parents else leaf_schema(hint) or _compound_schema(hint, namespace, (*parents, key))
    if hint.nullable:
        make_nullable(schema)
    return schema


def _compound_schema(hint: Hint, namespace: Namespace, parents: tuple[Any, ...]) -> Schema:
    def of(annotation: Any) -> Schema:
        return _value_schema(_read_leniently(annotation, namespace), namespace, parents)

    if hint.origin is Union:
        return {"anyOf": [of(member) for member in hint.arguments]}
    if not isinstance(hint.origin, type):
        return dict(ANY)
    if hint.is_a(bytes, bytearray):
        return dict(FILE)
    if hint.origin.__module__ == "datetime" and hint.origin.__name__ in _DATE_FORMATS:
        return {"type": "string", "format": _DATE_FORMATS[hint.origin.__name__]}
    if fields := list(_fields(hint.origin)):
        return _object_schema(fields, namespace_of(hint.origin), parents)
    if hint.is_a(abc.Mapping):
        return (
            {"type": "object", "additionalProperties": of(hint.arguments[1])}
            if hint.arguments[1:]
            else {"type": "object"}
        )
    if hint.is_a(abc.Sequence, abc.Set, abc.Iterator):
        uniform = all(argument in (hint.item, ...) for argument in hint.arguments)
        return {"type": "array", "items": of(hint.item if uniform else Any)}
    return dict(ANY)


def _object_schema(fields: list[tuple[str, Any, bool]], namespace: Namespace, parents: tuple[Any, ...]) -> Schema:
    properties, required = {}, []
    for name, annotation, needed in fields:
        hint = _read_leniently(annotation, namespace)
        properties[name] = {**_value_schema(hint, namespace, parents), "title": name.replace("_", " ").title()}
        if (needed or "Required" in hint.metadata) and not hint.nullable and "NotRequired" not in hint.metadata:
            required.append(name)
    return {"type": "object", "properties": properties, **({"required": required} if required else {})}


def _fields(cls: Any) -> Iterator[tuple[str, Any, bool]]:
    """The name and annotation of each field of a record class, and whether it lacks a default."""
    if hasattr(cls, "model_fields"):  # pydantic 2
        for name, field in cls.model_fields.items():
            yield name, field.annotation, field.is_required()
    elif hasattr(cls, "__fields__"):  # pydantic 1
        for name, field in cls.__fields__.items():
            yield name, getattr(field, "annotation", field.outer_type_), field.required is True
    elif hasattr(cls, "__dataclass_fields__"):
        from dataclasses import MISSING, fields

        for field in fields(cls):
            yield field.name, field.type, field.default is MISSING and field.default_factory is MISSING
    elif hasattr(cls, "__required_keys__"):  # TypedDict
        for name, annotation in cls.__annotations__.items():
            yield name, annotation, name in cls.__required_keys__
    elif issubclass(cls, BaseModel):
        for name, annotation in cls.__annotations__.items():
            yield name, annotation, not hasattr(cls, name)
