"""An older import path."""

from cog.errors import CancelationException

__all__ = ["CancelationException"]
