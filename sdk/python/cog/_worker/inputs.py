"""A model's parameters: their schemas, and how JSON values become their Python values."""

import io
import os
import re
from collections import abc
from collections.abc import Callable
from contextlib import suppress
from enum import Enum
from typing import Any, Literal, Union

from .._json import dumps, plain
from ..errors import CogError
from ..input import FieldInfo, Input
from ..types import Path, Secret
from .failures import InvalidInput
from .hints import ABSENT, Hint, Namespace, read_hint
from .schema import FILE, JSON_TYPES, SECRET, Schema, enum_schema, leaf_schema, make_nullable

#: Takes a valid JSON value, and a list for the files that it opens. None where the value is already right.
Converter = Callable[[Any, list[io.IOBase]], Any] | None


class Parameter:
    """Everything is worked out here, once, so that `value` does little for each prediction."""

    def __init__(self, name: str, annotation: Any, default: Any, namespace: Namespace, batched: bool) -> None:
        hint = read_hint(annotation, namespace)
        metadata = hint.metadata
        if batched:
            if not hint.is_a(list, abc.Sequence) or hint.is_a(str):
                raise CogError("a batched model gets a list with one value per prediction. Annotate it as list[...].")
            hint = read_hint(hint.item, namespace)
        field = _field_info(default, metadata + hint.metadata)
        if annotation is ABSENT and type(field.default) in JSON_TYPES:
            hint = read_hint(type(field.default), namespace)

        self.name = name
        self.schema, self._convert = _compile(hint, namespace)
        self.required = not field.has_default and not hint.nullable
        self._nullable = hint.nullable or (field.has_default and field.default is None)
        self._pattern = _compile_pattern(field.regex)
        self.default = field.default
        item_schema = self.schema.get("items", self.schema)
        # As in Cog, a file's default arrives as it was written.
        if self._convert and field.default is not None and item_schema.get("format") != "uri":
            with suppress(TypeError, ValueError):
                self.default = self._convert(field.default, [])
        _constrain(self.schema, field)
        if self._nullable:
            make_nullable(self.schema)

    def value(self, inputs: dict[str, Any], opened: list[io.IOBase]) -> Any:
        value = inputs.get(self.name)
        if value is None:
            if self._nullable and self.name in inputs:
                return None
            if self.required and self.name not in inputs:
                raise InvalidInput(f"{self.name}: Field required")
            if isinstance(self.default, list | dict | set):
                from copy import deepcopy

                return deepcopy(self.default)
            return self.default
        if self._pattern is not None:
            for text in value if type(value) is list else (value,):
                if type(text) is str and not self._pattern.search(text):
                    raise InvalidInput(f'{self.name}: does not match the pattern "{self._pattern.pattern}"')
        if self._convert is None:
            return value
        try:
            return self._convert(value, opened)
        except (TypeError, ValueError, OverflowError) as error:
            raise InvalidInput(f"{self.name}: {error}") from None


def _field_info(default: Any, metadata: tuple[Any, ...]) -> Any:
    """The `Input()` in the default's place or inside `Annotated`, or one that holds a plain default."""
    if isinstance(default, FieldInfo):
        return default
    field = next((mark for mark in metadata if isinstance(mark, FieldInfo)), Input())
    return field if default is ABSENT else FieldInfo(**{**vars(field), "default": default, "has_default": True})


def _compile_pattern(regex: str | None) -> re.Pattern[str] | None:
    try:
        return None if regex is None else re.compile(regex)
    except re.error as error:
        raise CogError(f'its regex "{regex}" is not valid: {error}. Correct it.') from None


def _compile(hint: Hint, namespace: Namespace) -> tuple[Schema, Converter]:
    schema = leaf_schema(hint)
    if schema is not None:
        return schema, None if schema.get("items", schema).get("x-cog-any") else _leaf_converter(hint)
    if hint.origin is Union:
        return _compile_union([_compile(read_hint(member, namespace), namespace) for member in hint.arguments])
    if hint.is_a(abc.Mapping):
        return {"type": "object"}, None
    if hint.origin in (list, abc.Sequence):
        item = read_hint(hint.item, namespace)
        items, convert = _compile(item, namespace)
        if item.nullable:
            make_nullable(items)
        schema = {"type": "array", "items": items}
        if convert is None:
            return schema, None

        def convert_items(values: Any, opened: list[io.IOBase]) -> Any:
            if type(values) is not list:  # A default may be anything.
                return values
            return [None if value is None else convert(value, opened) for value in values]

        return schema, convert_items
    raise CogError(
        f"its type, {getattr(hint.origin, '__name__', hint.origin)}, cannot come from JSON. Use str, int, float, bool, "
        "Path, File, Secret, Literal, an Enum, a dict or TypedDict, or a list or union of them."
    )


def _leaf_converter(hint: Hint) -> Converter:
    if hint.origin is Literal:
        choices = {plain(choice): choice for choice in hint.arguments}
        return lambda value, _: choices.get(value, value)
    if hint.is_a(Enum):
        return lambda value, _: hint.origin(value)
    if hint.is_a(os.PathLike):
        return lambda value, _: Path(value)
    if hint.is_a(io.IOBase):
        return _open_file
    if hint.is_a(Secret):
        return lambda value, _: value if isinstance(value, Secret) else Secret(value)
    # JSON has one kind of number, so 1 may be meant for a float and 3.0 for an int.
    if hint.is_a(float):
        return lambda value, _: float(value) if type(value) is int else value
    if hint.is_a(int) and not hint.is_a(bool):
        return lambda value, _: int(value) if type(value) is float and value.is_integer() else value
    return None


def _open_file(path: str, opened: list[io.IOBase]) -> io.IOBase:
    opened.append(open(path, "rb"))  # noqa: SIM115 - the run closes it
    return opened[-1]


def _compile_union(members: list[tuple[Schema, Converter]]) -> tuple[Schema, Converter]:
    if any(schema.get("items", schema).get("format") in (FILE["format"], SECRET["format"]) for schema, _ in members):
        raise CogError("a file or secret in a union cannot be told from text. Give it a parameter of its own.")

    def convert(value: Any, opened: list[io.IOBase]) -> Any:
        exact = JSON_TYPES.get(type(value))
        for kind in (exact, {"integer": "number", "number": "integer"}.get(exact or "")):
            for schema, member in members:
                if schema.get("type") == kind and value in schema.get("enum", (value,)):
                    return member(value, opened) if member else value
        return value

    return {"anyOf": [schema for schema, _ in members]}, convert


def _constrain(schema: Schema, field: Any) -> None:
    """Adds what `Input()` says. On a list, the lengths count its items and the other limits apply to each."""
    is_list = "items" in schema
    item = schema.get("items", schema)
    if field.choices is not None:
        choices = enum_schema(field.choices)
        if "enum" in choices and item.get("type") in ("string", "number"):
            item["enum"] = choices["enum"]
        else:
            for keyword in ("type", "anyOf", "x-cog-any"):
                item.pop(keyword, None)
            item.update(choices)
    for target, keyword, value in (
        (schema, "description", field.description),
        # The schema is public, so a secret's default stays out of it.
        (schema, "default", None if item.get("x-cog-secret") else field.default),
        (item, "minimum", field.ge),
        (item, "maximum", field.le),
        (schema, "minItems" if is_list else "minLength", field.min_length),
        (schema, "maxItems" if is_list else "maxLength", field.max_length),
        (item, "pattern", getattr(field.regex, "pattern", field.regex)),
        (schema, "x-cog-accept", field.accept),
        (schema, "deprecated", field.deprecated),
    ):
        # A value with no JSON form, such as infinity or a sentinel object, is left out.
        with suppress(TypeError):
            if value is not None and dumps(written := plain(value, os.fsdecode)) != "null":
                target[keyword] = written
