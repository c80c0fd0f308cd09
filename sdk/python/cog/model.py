"""The base class of structured outputs."""

import re
from functools import partial, wraps
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from typing_extensions import dataclass_transform
else:

    def dataclass_transform() -> Any:
        return lambda cls: cls


#: Matched against an annotation's text, since it may be a string that cannot be evaluated yet.
_OPTIONAL = r"^(typing\.)?(Optional\[|Union\[.*, None(Type)?\]$)|^None \||\| None$"


@dataclass_transform()
class BaseModel:
    """Subclasses become dataclasses, and are returned as JSON objects. Values are not validated.

    class Output(BaseModel):
        label: str
        picture: Path | None = None
    """

    def __init_subclass__(cls, *, auto_dataclass: bool = True, **options: Any) -> None:
        super().__init_subclass__()
        if auto_dataclass:
            from dataclasses import dataclass

            # Earlier releases of Cog built on pydantic, and most models were written for what that allows.
            own_init = "__init__" in vars(cls) or options.get("init") is False
            _allow_any_defaults(cls)
            dataclass(cls, **options)
            if not own_init:
                _allow_omitted_optionals(cls)


def _allow_any_defaults(cls: type) -> None:
    """A dataclass refuses a list as a default, and a required field after one that has a default."""
    from copy import deepcopy
    from dataclasses import MISSING, Field, field

    def has_default(value: Any) -> bool:
        if isinstance(value, Field):
            return value.default is not MISSING or value.default_factory is not MISSING
        return value is not MISSING

    inherited = getattr(cls, "__dataclass_fields__", {})
    after_default = any(map(has_default, inherited.values()))
    for name, annotation in cls.__annotations__.items():
        if re.search(r"\b(ClassVar|KW_ONLY|_KW_ONLY_TYPE)\b", str(annotation)):
            continue
        default = getattr(cls, name, MISSING)
        if isinstance(default, list | dict | set):
            setattr(cls, name, field(default_factory=partial(deepcopy, default)))
        elif default is MISSING and after_default and name not in inherited:
            setattr(cls, name, field(kw_only=True))
        after_default = after_default or has_default(default)


def _allow_omitted_optionals(cls: Any) -> None:
    """Fills them with None at the call. Giving them a default would change which fields may be positional."""
    from dataclasses import MISSING, fields

    taken = [field for field in fields(cls) if field.init]
    positional = [field.name for field in taken if not field.kw_only]
    optional = [
        field.name
        for field in taken
        if field.default is MISSING and field.default_factory is MISSING and re.search(_OPTIONAL, str(field.type))
    ]
    if not optional:
        return
    generated = cls.__init__

    @wraps(generated)
    def initialize(self: Any, /, *args: Any, **values: Any) -> None:
        omitted = dict.fromkeys(name for name in optional if name not in positional[: len(args)])
        generated(self, *args, **omitted | values)

    cls.__init__ = initialize
