"""A registry of custom encoders. As in Cog, models may fill and query it, but the runtime does not consult it."""

from typing import Any, ClassVar


class Coder:
    _registered: ClassVar[list[type["Coder"]]] = []

    @staticmethod
    def register(coder: type["Coder"]) -> None:
        Coder._registered.append(coder)

    @staticmethod
    def lookup(tpe: Any) -> "Coder | None":
        """The first registered coder whose `factory` accepts the type."""
        return next((coder for cls in Coder._registered if (coder := cls.factory(tpe)) is not None), None)

    @staticmethod
    def factory(tpe: Any) -> "Coder | None":
        return None

    def encode(self, x: Any) -> dict[str, Any]:
        raise NotImplementedError

    def decode(self, x: dict[str, Any]) -> Any:
        raise NotImplementedError
