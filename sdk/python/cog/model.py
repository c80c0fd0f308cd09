"""The base class of structured outputs."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from typing_extensions import dataclass_transform
else:

    def dataclass_transform() -> Any:
        return lambda cls: cls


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

            dataclass(cls, **options)
